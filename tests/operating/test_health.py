from dataclasses import replace
from datetime import datetime, time
from zoneinfo import ZoneInfo

import pytest

from foulwatch.common.records import now_us
from foulwatch.operating.health import reasons
from foulwatch.operating.missed_refit import refit_was_missed
from foulwatch.operating.serving_record import Failure, ServingRecord, save_record, sole_server
from foulwatch.settings import Schedule
from foulwatch.units import DAY_US, SECOND_US

MINUTE_US = 60 * SECOND_US


@pytest.fixture
def record(cli):
    """Of a `serve` that has just ended a good pass."""
    cli("ingest")
    return ServingRecord(now_us(), 300, now_us(), now_us())


def said(workspace, record, **changes):
    save_record(workspace, replace(record, **changes))
    return " ".join(reason.message for reason in reasons(workspace))


def test_passes_must_end_or_work_within_three_intervals(workspace, record):
    with sole_server(workspace):
        assert said(workspace, record, active_us=now_us() - 15 * MINUTE_US) == ""
        assert "It hangs" in said(workspace, record, active_us=now_us() - 16 * MINUTE_US)
        assert [reason.kind for reason in reasons(workspace)] == ["failed-pass"]
        assert "not over yet" in said(workspace, record, good_us=None)


def test_a_failed_or_missing_refit_counts_until_one_succeeds(cli, workspace, record):
    failed = {"failures": {"refit": Failure(now_us(), "It failed.")}}
    long_served = {"started_us": now_us() - 2 * DAY_US}
    with sole_server(workspace):
        assert said(workspace, record, **failed) == "It failed."
        assert "overdue" in said(workspace, record, **long_served)
        cli("refit")
        assert said(workspace, record, **failed) + said(workspace, record, **long_served) == ""


def test_a_pass_by_hand_makes_up_for_a_stop_but_not_for_a_crash(cli, workspace, record):
    stopped_us = now_us()
    assert "was stopped" in said(workspace, record, stopped_us=stopped_us)
    cli("ingest")
    assert said(workspace, record, stopped_us=stopped_us) == ""
    assert "ended unexpectedly" in said(workspace, record)


def test_passes_by_hand_are_late_only_if_the_settings_say_how_often(cli, tmp_path, monkeypatch):
    assert "no workspace" in cli("status", status=1).out
    cli("ingest", tmp_path / "lost share", status=1)
    assert "unreachable" in cli("status", status=1).out
    cli("ingest")
    monkeypatch.setattr("foulwatch.operating.health.now_us", lambda: now_us() + DAY_US)
    assert "All is well" in cli("status").out
    cli.workspace.settings_file.write_text('schedule.ingest_every = "1 h"')
    assert "Nothing has been ingested since" in cli("status", status=1).out


def test_a_missed_refit_is_made_up_once(cli):
    cli("ingest")
    now, nightly = datetime.now(ZoneInfo("Europe/Berlin")), Schedule(refit_at=time(2))
    assert refit_was_missed(cli.workspace, nightly, now)
    cli("refit")
    assert not refit_was_missed(cli.workspace, nightly, now)
    assert refit_was_missed(cli.workspace, nightly, now.replace(year=now.year + 4))
