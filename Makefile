# Every target sets up what it needs in .venv, from Python and make alone.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SCALE ?= 1
OUT ?= out
# constraints.txt holds the versions that were tested on Python 3.11. A later Python may have no builds of them, so
# there pip chooses. `make test PINS=` lets it choose on 3.11 too.
PINS ?= $(shell $(BIN)/python -c 'import sys; print("--constraint constraints.txt" if sys.version_info < (3, 12) else "")')
# Two workers already fill two cores, and idle BLAS threads spin.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2

.PHONY: demo test test-fast test-deployment lint paper bench bench-derive bench-fit bench-limits bench-run bench-spread bench-visits faults studies

demo: $(VENV)/.run
	$(BIN)/lmspark demo

test-fast: $(VENV)/.test
	$(PYTEST) --dist loadfile -m 'not java and not slow and not deployment'

# tests/scheduling.py makes the groups, and puts them in order.
test: $(VENV)/.test
	$(PYTEST) --dist loadgroup --no-loadscope-reorder

test-deployment: $(VENV)/.test $(VENV)-airflow/.ready $(VENV)-tools/.ready
	LMSPARK_TEST_AIRFLOW=$(abspath $(VENV)-airflow) LMSPARK_TEST_TOOLS=$(abspath $(VENV)-tools) \
		$(BIN)/pytest -m deployment --numprocesses 2 --dist loadfile

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

paper: $(VENV)/.bench
	$(BIN)/python -m benchmarks.paper --scale $(SCALE) --out $(OUT)/paper

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.stacking --scale $(SCALE) --out $(OUT)/bench $(FLAGS)

bench-derive: $(VENV)/.bench
	$(BIN)/python -m benchmarks.derive --scale $(SCALE) --out $(OUT)/derive

bench-fit: $(VENV)/.peers
	$(BIN)/python -m benchmarks.fitting --scale $(SCALE) --out $(OUT)/fit $(FLAGS)

bench-limits: $(VENV)/.bench
	$(BIN)/python -m benchmarks.limits --out $(OUT)/limits

bench-run: $(VENV)/.bench
	$(BIN)/python -m benchmarks.whole_run --scale $(SCALE) --out $(OUT)/run $(FLAGS)
	$(BIN)/python -m benchmarks.refresh --scale $(SCALE) --out $(OUT)/run

bench-spread: $(VENV)/.bench
	$(BIN)/python -m benchmarks.spread --scale $(SCALE) --out $(OUT)/spread $(FLAGS)

bench-visits: $(VENV)/.bench
	$(BIN)/python -m benchmarks.visits --out $(OUT)/visits $(FLAGS)

faults: $(VENV)/.bench
	$(BIN)/python -m benchmarks.faults --out $(OUT)/faults $(FLAGS)

studies: $(VENV)/.test
	$(BIN)/python -m benchmarks.segments --scale $(SCALE) --out $(OUT)/segments
	$(BIN)/python -m benchmarks.coverage --out $(OUT)/coverage
	$(BIN)/python -m benchmarks.coefficients --scale $(SCALE) --out $(OUT)/coefficients
	$(BIN)/python -m benchmarks.intervals --out $(OUT)/intervals

$(VENV)/.run: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lmspark needs Python 3.11 or later: run make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet $(PINS) --editable .
	$(BIN)/python -c 'from lmspark._compute.java import has_java; raise SystemExit(not has_java())' || $(BIN)/pip install --quiet --editable '.[java]'
	@touch $@

$(VENV)/.test $(VENV)/.bench: $(VENV)/.%: $(VENV)/.run
	$(BIN)/pip install --quiet $(PINS) --editable '.[$*]'
	@touch $@

# The libraries that the fit is compared with are not among the tested versions, and may need others.
$(VENV)/.peers: $(VENV)/.run
	$(BIN)/pip install --quiet --editable '.[peers]'
	@touch $@

# Airflow's Spark provider brings a second pyspark, so it cannot share our environment.
$(VENV)-airflow/.ready: deploy/airflow/requirements.txt
	$(PYTHON) -m venv $(VENV)-airflow
	$(VENV)-airflow/bin/pip install --quiet -r $<
	@touch $@

# The emulators of Azure's and Google's storage. These two need npm and Go.
$(VENV)-tools/.ready:
	mkdir -p $(VENV)-tools
	npm install --prefix $(VENV)-tools --no-save --no-audit --no-fund --ignore-scripts --loglevel error azurite@3.37.0
	GOBIN=$(abspath $(VENV)-tools) go install github.com/fsouza/fake-gcs-server@v1.56.1
	@touch $@
