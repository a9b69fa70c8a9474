import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from foulwatch.db.database import Database
from foulwatch.db.runs import find_run
from foulwatch.pipeline.report import report
from foulwatch.reports.pages.train import train_sections
from foulwatch.reports.render import file_name
from tests.rigs import edit, train_log, write_batch, write_campaign, write_train


@pytest.fixture
def reported(cli, tmp_path):
    write_campaign(tmp_path / "logs", (1.0, 1.4))
    cli("ingest", tmp_path / "logs")
    cli("report")
    return cli.workspace.reports


def written(folder):
    return {p.relative_to(folder).as_posix(): p.stat().st_mtime_ns for p in folder.rglob("*.html")}


def test_there_is_a_page_for_everything_and_no_link_is_broken(reported):
    kinds = sorted(name.split("/")[0] for name in written(reported))
    assert kinds == ["campaigns", "index.html", "membranes", "runs", "runs"]
    for page in reported.rglob("*.html"):
        for target in re.findall(r'(?:href|src)="(?!#|data:)([^"]*)"', page.read_text("utf-8")):
            assert (page.parent / target).is_file(), target
    assert "plotly" not in (reported / "index.html").read_text("utf-8")


def test_only_outdated_pages_are_written_again(cli, reported):
    before = written(reported)
    cli("exclude", "bench-2", "--reason", "a leak")
    report(cli.workspace, only_outdated=True)
    unchanged = {name for name, stamp in written(reported).items() if stamp == before[name]}
    assert unchanged == {"runs/bench-1.html"}
    assert "a leak" in (reported / "runs" / "bench-2.html").read_text("utf-8")


def test_a_page_that_has_lost_its_runs_is_removed(cli, reported, tmp_path):
    for sheet in (tmp_path / "logs").rglob("run.toml"):
        edit(sheet, "PES 1", "renamed")
    cli("ingest", tmp_path / "logs")
    cli("report")
    assert [page.name for page in (reported / "membranes").iterdir()] == ["renamed.html"]


def test_a_membranes_planted_loss_is_found_without_its_excluded_run(cli, tmp_path):
    for n, factor in enumerate([1, 0.98, 0.98**2, 0.98**3, 0.98**4, 0.98**5, 0.5], 1):
        sheet = write_batch(tmp_path / "logs", f"run-{n}", bar=factor, day=f"2026-03-0{n}")
        edit(sheet, f"{factor} bar", "1 bar")  # so that less flux means a higher resistance
    cli("ingest", tmp_path / "logs")
    cli("exclude", "run-7", "--reason", "air in the line")
    cli("report")
    (page,) = (cli.workspace.reports / "membranes").iterdir()
    text = re.sub(r"<[^>]*>", "", page.read_text("utf-8"))
    lead = re.search(r"last ([\d.]+) LMH/bar. It loses ([\d.]+) %", text)
    assert float(lead[1]) == pytest.approx(179.7 * 0.98**5, rel=0.005)
    assert float(lead[2]) == pytest.approx(2.0, abs=0.03)


def test_a_train_of_two_days_is_drawn_reading_by_reading(cli, tmp_path):
    cli("ingest", write_train(tmp_path / "logs", log=train_log(days=2)))
    with Database.open(cli.workspace.database).reading() as connection:
        sections = train_sections(connection, find_run(connection, "train"))
    (drawn,) = sections[0].blocks[-1].data
    on_feed = cli.store.flux("train").query("phase == 'feed'")["permeability_20c_lmh_bar"]
    assert drawn["y"] == pytest.approx(on_feed.tolist(), rel=1e-5)
    assert len(on_feed) > 250


@given(st.text(min_size=1) | st.sampled_from(["con", "..", "a/b", "Run", "run.", "x" * 300]))
def test_any_name_gives_a_safe_file_name_of_its_own(name):
    assert re.fullmatch(r"(?!(con|nul)$)[a-z0-9][a-z0-9._-]{0,69}", file_name(name))
    assert file_name(name) != file_name(name + " ")
    assert name == name.upper() or file_name(name) != file_name(name.upper())
