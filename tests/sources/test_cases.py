"""Small files in the shapes of public ones, with results that were worked by hand."""

import datetime as dt
import re

import pytest

from lmspark._config.model import MacroSeries
from lmspark._context.inputs import read_all
from lmspark._time.months import month_number
from tests.inspection.offers import Offer, case, outcomes
from tests.reading import read
from tests.running import sets

MONTHS, VISITS, INTERVALS = {"time": {"unit": "months"}}, {"format": "visits"}, {"format": "intervals"}
OUTCOME = {"id": "individual", "time": "period", "status": "exit_type"}
LOAN_BOOK = {"start": "issue_d", "end": "last_pymnt_d", "status": "loan_status"}
# The keys, then each subject's panel rows and last status, with "" for none.
CASES = {
    "outcome_on_every_row": (VISITS | {"columns": OUTCOME}, [4, 3, 4, 2], ["", "1", "", "2"]),
    "cnsr": (
        {"columns": {"id": "USUBJID", "start": "STARTDT", "end": "ADT", "status": "CNSR"}},
        [3, 6, 2, 5, 4],
        ["event", "", "event", "event", ""],
    ),
    "event_in_start_month": ({"time": {"clock": "age"}}, [2, 2, 3, 4, 4], ["1", "1", "1", "", ""]),
    "days_as_months": (
        {"columns": {"duration": "futime_days"}, "time": {"unit": "days"}},
        [12, 16, 35, 8, 31],
        ["1", "1", "", "1", ""],
    ),
    "status_1_2": (
        {"columns": {"duration": "months"}, "events": {"1": "survival"}},
        [11, 16, 34, 8, 30],
        ["2", "2", "", "2", ""],
    ),
    "yes_no": (
        {"columns": {"id": "customer", "duration": "tenure", "status": "Churn"}},
        [4, 3, 1, 6, 2, 5],
        ["", "yes", "", "", "yes", ""],
    ),
    "current_is_event": (
        {"columns": LOAN_BOOK, "events": {"current": "survival"}},
        [6, 5, 4, 3, 4, 4],
        ["", "", "fully paid", "charged off", "", "late (16-30 days)"],
    ),
    "rownames": ({"columns": {"duration": "months"}}, [4, 6, 3, 7], ["1", "", "1", ""]),
    "blank_end": ({"through": "2015-12"}, [4, 11, 12, 4, 10], ["cancelled", "", "", "cancelled", ""]),
    "integer_time": (MONTHS | {"columns": {"time": "time", "status": "status_time"}}, [3, 3, 2], ["1", "2", ""]),
    "fractional": ({"columns": {"duration": "Time", "status": "event"}}, [8, 2, 10, 5], ["", "1", "2", "1"]),
    "visits": (VISITS | {"columns": {"time": "visit"}}, [7, 3, 3], ["1", "", "1"]),
    "long_two_rows": (
        VISITS | MONTHS | {"columns": {"time": "T_txgiven", "duration": "Time", "status": "event"}},
        [7, 10, 5, 9],
        ["1", "", "2", "1"],
    ),
    "start_stop": (INTERVALS | MONTHS | {"columns": {"status": "event"}}, [6, 8, 5, 7], ["1", "1", "", ""]),
    "start_stop_dates": (INTERVALS | {"columns": {"status": "event"}}, [6, 8, 5, 7], ["true", "true", "", ""]),
}


@pytest.mark.parametrize("name", CASES)
def test_each_case_gives_its_rows_and_statuses(name):
    keys, *expected = CASES[name]
    assert [*outcomes(read(case(name), **keys))] == expected


def test_the_cases_values():
    def column(name, id_, column):
        return [row[column] for row in read(case(name), **CASES[name][0]).panel if row["id"] == id_]

    assert column("outcome_on_every_row", "2", "month")[-1] == dt.date(2020, 3, 1)
    assert column("integer_time", "1", "month") == [dt.date(2002, month, 1) for month in (2, 3, 4)]
    assert (column("visits", "1", "marker"), column("visits", "2", "marker")) == ([1.1] * 6 + [1.9], [0.8, 1, 1])
    assert column("long_two_rows", "B", "treatment") == [0] * 3 + [1] * 7
    assert column("start_stop", "2", "treated") == column("start_stop_dates", "2", "treated") == [0, 0] + [1] * 6


def mapping(columns):
    return sets(*(f"input.columns.{role}={name}" for role, name in columns.items()))


def test_what_stops_and_what_warns(lmspark):
    said = lmspark.refuses("clean", "--input", case("outcome_on_every_row"), *mapping(OUTCOME))
    assert 'input.format = "visits"' in said
    assert 'time.unit = "days"' in lmspark.refuses(
        "clean", "--input", case("days_as_months"), *mapping({"duration": "futime_days"})
    )
    assert "input.through" in lmspark.refuses("clean", "--input", case("blank_end"))
    assert '{ "1" = "survival" }' in read(case("status_1_2"), columns={"duration": "months"}).notices[0]
    [warning] = read(case("current_is_event"), columns=LOAN_BOOK).notices
    assert "'current' (3), 'charged off' (1), 'fully paid' (1), 'late (16-30 days)' (1)" in warning
    said = lmspark.ok(
        "clean", "--input", case("start_stop"), *mapping({"status": "event"}), *sets("time.unit=months")
    ).out
    assert 'input.format = "intervals"' in said
    assert 'input.format = "visits"' in lmspark.ok("clean", "--input", case("visits"), *mapping({"time": "visit"})).out


def test_events_in_the_start_month_count_on_the_age_clock(lmspark):
    said = lmspark.ok("clean", "--input", case("event_in_start_month")).err
    assert re.search(r"2 of the events.*time\.clock.*time\.step", said)
    lmspark.ok("run", *sets("time.clock=age", "samples={}"))
    hazards = [row for row in lmspark.rows("hazards") if (row["landmark_age"], row["month_after_landmark"]) == (0, 3)]
    assert [row["cumulative_incidence"] for row in hazards] == pytest.approx([0.6, 0.6])


@pytest.mark.parametrize("name", CASES)
def test_inspects_config_runs_rightly_with_at_most_one_choice(name):
    offer = Offer(case(name))
    needed = {"status_1_2": "events", "current_is_event": "events", "blank_end": "through"}
    assert offer.choices in ([[needed[name]]] if name in needed else [[], ["unit"]])
    answers = {"through": '"2015-12"'} if name == "blank_end" else {}
    assert outcomes(offer.read(answers)) == CASES[name][1:]


def test_a_row_for_each_endpoint():
    offer = Offer(case("endpoints"))
    assert offer.choices == ["where"]
    assert "PARAMCD" in offer.questions["where"] and "OS or PFS" in offer.questions["where"]
    assert outcomes(offer.read()) == ([9, 11, 9, 5], ["event", "", "", "event"])
    assert outcomes(offer.read({"where": "\"paramcd = 'PFS'\""})) == ([4, 5, 9, 5], ["event", "event", "", "event"])


def test_a_row_for_each_test():
    found = Offer(case("long_labs"), case("long_labs_subjects")).read()
    assert outcomes(found) == ([4, 5], ["event", ""])
    assert [(row["alt"], row["bili"]) for row in found.panel[1:4]] == [(35, 0.9)] * 3
    assert (found.panel[-1]["alt"], found.panel[-1]["bili"]) == (18, 0.5)


def test_a_row_that_was_carried_forward():
    offer = Offer(case("locf_rows"), case("locf_subjects"))
    assert offer.choices == ["where", "clock"]
    assert offer.keys()["input"]["where"] == "dtype is null"
    assert outcomes(offer.read()) == ([6, 8], ["event", ""])


def test_ratings_that_go_on_after_a_default():
    offer = Offer(case("ratings"))
    assert offer.choices == ["events.default"]
    loans = offer.read().loans
    assert [(loan["status"], f"{loan['exit_month']:%Y-%m}") for loan in loans] == [
        ("default", "2001-06"),
        ("survival", "2002-05"),
        ("default", "2001-08"),
    ]


def test_one_duration_for_the_dead_and_another_for_the_living():
    offer = Offer(case("two_durations"))
    assert offer.choices == ["compute.whole_duration", "events"]
    assert outcomes(offer.read()) == ([5, 15, 10, 4, 24, 3], ["dead", "", "dead", "", "", "dead"])


def test_durations_with_their_unit_in_the_cell():
    offer = Offer(case("timedelta"))
    assert offer.choices == []
    assert outcomes(offer.read()) == ([3, 5, 8, 2], ["true", "", "true", ""])


def test_machines_that_run_until_they_fail():
    offer = Offer(case("run_to_failure"))
    assert offer.choices == ["ends_in", "unit"]
    assert [(row["id"], row["age"]) for row in offer.read().panel if row["status"] == "failure"] == [("1", 3), ("2", 2)]


def test_delinquency_codes_in_negative_months():
    offer = Offer(case("card_codes"))
    assert offer.choices == ["events"]
    codes = dict.fromkeys("XC1", "survival") | dict.fromkeys("2345", "default")
    events = ", ".join(f'{code} = "{name}"' for code, name in codes.items())
    assert outcomes(offer.read({"events": f"{{ {events} }}"})) == ([4, 4, 3], ["", "", "default"])


def test_a_cohort_code_named_year():
    offer = Offer(case("year_as_duration"))
    assert "LENFOL" in offer.questions["columns.duration"]
    found = offer.read({"unit": '"days"'})
    assert outcomes(found) == ([70, 12, 47, 3, 18, 5], ["", "1", "", "1", "", "1"])


def test_visits_as_wide_as_an_agencys_file():
    offer = Offer(case("wide_as_agency"))
    assert offer.keys()["input"]["format"] == "visits"
    assert outcomes(offer.read({"unit": '"years"'})) == ([12, 31, 37], ["2", "1", ""])


def test_a_table_of_many_series():
    keys = Offer(case("fed_macro")).keys({"columns.value": '"Unemployment rate"'})
    assert "input" not in keys
    [series] = read_all([MacroSeries(**entry) for entry in keys["macro"]], pytest.fail).values()
    assert [*series.values.values()] == [5] * 3 + [6] * 3 + [7] * 3 + [8] * 3
    assert min(series.values) == month_number(dt.date(2020, 1, 1))
