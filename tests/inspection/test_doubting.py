"""A config that may be wrong is marked, and its guess is the likeliest one."""

import pytest

from tests.inspection.offers import Offer, outcomes
from tests.sources.test_spellings import save


@pytest.fixture
def offer_for(tmp_path):
    def offer_for(header, rows):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        return Offer(save(tmp_path / "file.csv", "\n".join(lines) + "\n"))

    return offer_for


def test_no_event(offer_for):
    offer = offer_for("id,months,status", [(n, n + 1, 0) for n in range(12)])
    assert "none of the 12 subjects has an event" in offer.questions["columns.status"]


def test_nearly_everyone_with_an_event(offer_for):
    offer = offer_for("id,months,status", [(n, n + 1, int(n > 0)) for n in range(20)])
    assert "19 of the 20 subjects have an event" in offer.questions["columns.status"]


def test_many_rejects(offer_for):
    offer = offer_for("id,months,status", [(n % 30, n + 1, n % 2) for n in range(33)])
    assert "3 of 30 subjects are rejected" in offer.questions["format"]


def test_a_config_that_fails_is_marked(offer_for):
    offer = offer_for("id,months,status,x,x", [(n, n + 1, n % 2, 1, 2) for n in range(12)])
    assert "two columns that read as x" in offer.questions["format"]


def test_statuses_that_come_and_go(offer_for):
    states = ["1", "2", "1"], ["1", "2", "4"], ["1", "1", "1"]
    rows = [(n, 2 * visit, state) for n, history in enumerate(states) for visit, state in enumerate(history)]
    offer = offer_for("id,years,status", rows)
    assert "come and go" in offer.questions["events"]
    assert outcomes(offer.read())[1] == ["", "4", ""]


def test_events_that_recur(offer_for):
    rows = [(1, 0, 3, 1), (1, 3, 8, 0), (2, 0, 4, 0), (2, 4, 6, 0), (3, 0, 2, 1), (3, 2, 5, 1)]
    assert "Only a subject's first event" in offer_for("id,start,stop,event", rows).questions["columns.status"]


def test_a_duration_with_a_handful_of_values(offer_for):
    offer = offer_for("id,months,status,lived", [(n, 12 * (n % 3 + 1), n % 2, 3 * n + 1) for n in range(12)])
    assert "only 3 different values" in offer.questions["columns.duration"]
    assert "lived" in offer.questions["columns.duration"]


def test_a_status_whose_name_only_hints_is_asked_for(offer_for):
    offer = offer_for("id,months,er_status,y", [(n, n + 1, n % 2, n % 3 == 0) for n in range(12)])
    assert offer.choices == ["columns.status"]


@pytest.mark.parametrize(
    ("header", "status", "duration", "other_pair"),
    [
        ("rtime,recur,dtime,death", "death", "dtime", "recur (with rtime)"),
        ("ptime,pstat,futime,death", "death", "futime", "pstat (with ptime)"),
        ("dfs_months,dfs_status,os_months,os_status", "os_status", "os_months", "dfs_status (with dfs_months)"),
        ("PFI.time,PFI,OS.time,OS", "PFI", "PFI.time", "OS (with OS.time)"),
    ],
)
def test_a_time_goes_with_its_own_status(offer_for, header, status, duration, other_pair):
    offer = offer_for(f"id,{header}", [(n, n + 1, n % 2, n + 5, int(n % 3 == 0)) for n in range(12)])
    assert offer.keys()["input"]["columns"] == {"id": "id", "status": status, "duration": duration}
    assert other_pair in offer.questions["columns.status"]
    assert "columns.duration" in offer.choices


def test_endpoints_under_any_name(offer_for):
    rows = [
        (1, "it's a", 5, 1),
        (1, "b", 9, 0),
        (2, "it's a", 7, 0),
        (2, "b", 7, 0),
        (3, "it's a", 2, 1),
        (3, "b", 4, 1),
    ]
    offer = offer_for("id,case,months,status", rows)
    assert outcomes(offer.read()) == ([6, 8, 3], ["1", "", "1"])
    assert outcomes(offer.read({"where": '"\\"case\\" = \'b\'"'})) == ([10, 8, 5], ["", "", "1"])


def test_numbered_endpoints(offer_for):
    rows = [(1, 2, 9, 0), (1, 1, 5, 1), (2, 2, 7, 1), (2, 1, 6, 1), (3, 2, 4, 0), (3, 1, 3, 1)]
    offer = offer_for("id,etype,months,status", rows)
    assert outcomes(offer.read({"where": '"etype = 1"'})) == ([6, 7, 4], ["1", "1", "1"])


def test_tests_under_any_names(offer_for):
    rows = [
        (subject, month, what, 10 * subject + month + len(what), subject == 1 and month == 2)
        for subject in (1, 2)
        for month in (0, 2)
        for what in ("hb", "crp")
    ]
    offer = offer_for("id,months,what,reading,dead", rows)
    assert offer.choices == ["spread"]
    assert [(row["hb"], row["crp"]) for row in offer.read().panel[:3]] == [(12, 13), (12, 13), (14, 15)]


def test_the_endpoint_of_a_subjects_file(tmp_path):
    visits = save(tmp_path / "a.csv", "id,day,x\n1,0,1\n1,40,2\n2,0,3\n2,20,4\n")
    subjects = save(tmp_path / "b.csv", "id,paramcd,days,cnsr\n1,OS,90,0\n1,PFS,50,0\n2,OS,70,1\n2,PFS,25,0\n")
    offer = Offer(visits, subjects)
    assert offer.choices == ["subjects.where"]
    assert outcomes(offer.read()) == ([4, 4], ["event", ""])


def test_a_date_of_death_and_one_of_last_contact(offer_for):
    rows = [(1, "2020-01-05", "2020-04-09", "2020-02-01"), (2, "2020-02-05", "", "2020-08-01")]
    assert outcomes(offer_for("id,diagnosed,death_date,last_contact", rows).read()) == ([4, 7], ["1", ""])


def test_an_end_that_is_blank_for_those_who_stayed(offer_for):
    offer = offer_for("customer,signup,cancelled_on", [("a", "2020-01-05", "2020-04-09"), ("b", "2020-02-05", "")])
    assert outcomes(offer.read({"through": '"2020-12"'})) == ([4, 11], ["1", ""])


def test_days_past_due_in_place_of_a_status(offer_for):
    histories = {"a": (0, 30, 60, 90, 0), "b": (0, 30, 0, 0, 0), "c": (0, 0)}
    rows = [(loan, f"2020-0{n + 1}", days) for loan, late in histories.items() for n, days in enumerate(late)]
    offer = offer_for("loan,month,dpd", rows)
    assert offer.choices == ["events.default"]
    assert outcomes(offer.read()) == ([4, 5, 2], ["default", "", ""])


def test_intervals_take_the_status_of_the_interval_and_not_of_the_subject(offer_for):
    rows = [(1, 1, 0, 2, 0), (1, 1, 2, 5, 1), (2, 0, 0, 2, 0), (2, 0, 2, 7, 0), (3, 1, 0, 1, 1)]
    assert outcomes(offer_for("id,death,start,stop,event", rows).read()) == ([6, 8, 2], ["1", "", "1"])
    alone = offer_for("id,death,start,stop", [row[:4] for row in rows])
    assert "never changes within a subject" in alone.questions["columns.status"]


def test_a_doubtful_status_must_go_with_the_blank_ends(offer_for):
    rows = [(n, n % 2, int(n < 2), "2020-01-06", "2020-03-02" if n < 2 else "") for n in range(5)]
    offer = offer_for("id,married_status,gone,hired,terminated_on", rows)
    assert outcomes(offer.read({"through": '"2020-04"'})) == ([3, 3, 4, 4, 4], ["1", "1", "", "", ""])


def test_a_flag_is_a_likelier_outcome_than_a_category_called_a_status(offer_for):
    rows = [(n + 1, ("low", "middle", "high")[n % 3], n % 2) for n in range(12)]
    offer = offer_for("months,savings_status,repaid", rows)
    assert offer.keys()["input"]["columns"]["status"] == "repaid"
    assert "savings_status" in offer.questions["columns.status"]


def test_row_names_are_no_duration(offer_for):
    offer = offer_for(",wear,status", [(n + 1, 700 * n + 9, n % 2) for n in range(12)])
    assert offer.questions["columns.duration"].endswith("Is it wear?")
    assert "unit" in offer.choices


def test_a_duration_that_only_the_failed_have(offer_for):
    rows = [(n, 3 * n + 1, 900 * n if n % 4 == 0 else "", int(n % 4 == 0)) for n in range(12)]
    offer = offer_for("id,in_service,mileage,status", rows)
    assert "mileage is blank in 75%" in offer.questions["columns.duration"]
    assert offer.keys()["input"]["columns"]["duration"] == "in_service"


def test_start_stop_rows_for_each_transition(offer_for):
    stays = [(1, 0, 2, 0), (1, 2, 5, 1), (2, 0, 3, 0), (2, 3, 4, 2), (3, 0, 6, 0)]
    rows = [(n, start, stop, trans, int(trans == taken)) for n, start, stop, taken in stays for trans in (1, 2)]
    offer = offer_for("id,Tstart,Tstop,trans,status", rows)
    assert outcomes(offer.read({"where": '"trans = 2"'})) == ([6, 5, 7], ["", "1", ""])


def test_a_duration_that_the_start_and_the_end_belie(offer_for):
    rows = [(n, 3 * n + 2, n % 2, 0, 1 + n % 3) for n in range(8)]
    assert "Time" in offer_for("id,Time,death,start,stop", rows).questions["columns.end"]
    agreeing = [(n, 3 * n + 2, n % 2, 0, 3 * n + 2) for n in range(8)]
    assert offer_for("id,Time,death,start,stop", agreeing).choices == ["unit"]


def test_a_choice_of_statuses_is_a_choice_of_durations(offer_for):
    rows = [(n, n + 1, n % 2, n + 5, int(n % 3 == 0)) for n in range(12)]
    offer = offer_for("id,rectime,censrec,survtime,censdead", rows)
    assert offer.keys()["input"]["columns"] == {"id": "id", "status": "censrec", "duration": "rectime"}
    assert "ptime" in offer_for("id,ptime,relapse,survtime,gone_status", rows).questions["columns.duration"]


def test_spells_in_groups_are_no_visits(offer_for):
    rows = [(f"land {n // 3}", 1950 + n, 1 + n % 8, n % 2) for n in range(75)]
    assert len(offer_for("country,start_year,duration,event", rows).read().loans) == 75
    assert "spell of its own" in offer_for("id,start_year,duration,event", rows).questions["format"]


def test_intervals_from_time0_to_time1(offer_for):
    rows = [(1, 0, 2, 0), (1, 2, 5, 1), (2, 0, 3, 0), (2, 3, 4, 0)]
    assert offer_for("id,time0,time1,event", rows).keys()["input"]["format"] == "intervals"


def test_the_first_month_of_a_large_panel_is_not_taken_for_spells(offer_for, monkeypatch):
    monkeypatch.setattr("lmspark._inspection.sample._BYTES", 4096)
    rows = [(n, f"2020-0{month}", n % 40 + month, int(n % 9 == month)) for month in (1, 2) for n in range(900)]
    assert "same month" in offer_for("id,month,tenure,status", rows).questions["format"]
