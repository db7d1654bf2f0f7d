# Lints and runs every test. This workflow has not yet run on GitHub.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    env:
      # The real agency and clinical files are not in the repository, so the tests that read them are skipped.
      # A runner that has them can name their folder in a repository variable.
      LMSPARK_REAL_FILES: ${{ vars.LMSPARK_REAL_FILES || 'none' }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the release tests install earlier commits
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/setup-java@v4
        with:
          distribution: temurin
          java-version: "17" # the newest that Spark 3.5 runs on
      - uses: actions/setup-go@v5
        with:
          go-version: stable
          cache: false
      - name: Allow the namespaces in which the deployment tests run servers and small disks
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - run: .ci/run
