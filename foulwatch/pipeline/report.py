"""The report pass: an index, and a page for each run, campaign and membrane."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from foulwatch import __version__
from foulwatch.common.atomic_files import write_atomically
from foulwatch.db.database import Connection, Database
from foulwatch.db.files import load_problems
from foulwatch.db.fits import campaign_states
from foulwatch.db.reads import view_rows
from foulwatch.db.runs import find_run, stored_runs
from foulwatch.errors import Unavailable
from foulwatch.operating.health import Reason, for_the_overview, fresh_until, reasons
from foulwatch.operating.passes import Summary, a_pass, unexpected
from foulwatch.pipeline.fan_out import with_progress
from foulwatch.reports.blocks import Link, Page
from foulwatch.reports.display import Display
from foulwatch.reports.pages.campaign import campaign_page
from foulwatch.reports.pages.health import with_health
from foulwatch.reports.pages.membrane import membrane_page
from foulwatch.reports.pages.overview import overview_page
from foulwatch.reports.pages.run import related_pages, run_page
from foulwatch.reports.render import assets, page_file, standalone, static_page
from foulwatch.workspace import Workspace

# By file: a stamp that changes whenever the page would, and how to build the page.
Pages = dict[str, tuple[str, Callable[[], Page]]]


def report(workspace: Workspace, run: str | None = None, only_outdated: bool = False) -> Summary:
    """With a `run`, its page is written, and others only where they are outdated."""
    folder, record = workspace.reports, workspace.reports / ".stamps.json"
    with a_pass(workspace, "report") as (database, summary), database.reading() as connection:
        asked = run and page_file(Link(run, "run", find_run(connection, run).name))
        display = Display.of(workspace)
        pages, stamps = _pages(connection, f"{__version__} {display.units}"), _stamps(record)
        due = [
            file
            for file, (stamp, _) in pages.items()
            if not (only_outdated or run) or file == asked
            or stamps.get(file) != stamp or not (folder / file).exists()
        ]  # fmt: skip
        _copy_assets(folder / "assets")
        for file in with_progress("Writing reports", iter(due), len(due)):
            stamp, build = pages[file]
            try:
                write_atomically(folder / file, static_page(build(), 1, display))
                stamps[file] = stamp
            except Unavailable:
                raise
            except Exception as error:
                summary.failures.append(unexpected(file, error))
        write_index(workspace, connection, reasons(workspace))
        for gone in stamps.keys() - pages.keys():
            (folder / gone).unlink(missing_ok=True)
        write_atomically(record, json.dumps({f: stamps[f] for f in stamps.keys() & pages.keys()}))
        summary.headline = f"Report: {(folder / (asked or 'index.html')).as_uri()}"
    return summary


def write_index(workspace: Workspace, connection: Connection, unwell: Sequence[Reason]) -> None:
    page = with_health(overview_page(connection), connection, for_the_overview(unwell))
    page = replace(page, fresh_until=fresh_until(workspace))
    write_atomically(workspace.reports / "index.html", static_page(page, 0, Display.of(workspace)))


def single_file(workspace: Workspace, run: str, output: Path) -> Summary:
    with Database.open(workspace.database).reading() as connection:
        page = run_page(connection, find_run(connection, run))
    write_atomically(output, standalone(page, Display.of(workspace)))
    return Summary(f"Report: {output.resolve().as_uri()}")


def _pages(connection: Connection, edition: str) -> Pages:
    remarks: dict[str | None, list[str]] = {}
    for alert in view_rows(connection, "alerts", open=True).records():
        remarks.setdefault(alert["run"], []).append(alert["message"])
    for problem in load_problems(connection):
        remarks.setdefault(problem.run, []).append(problem.message)
    pages: Pages = {}
    members: dict[Link, list[int]] = {}
    for run in stored_runs(connection):
        stamp = f"{edition} {run.updated_us} {remarks.get(run.name)}"
        pages[page_file(Link("", "run", run.name))] = stamp, partial(run_page, connection, run)
        for link in related_pages(run):
            members.setdefault(replace(link, text=""), []).append(run.updated_us)
    refitted = {name: state.fitted_us for name, state in campaign_states(connection).items()}
    for link, updated in members.items():
        stamp = f"{edition} {len(updated)} {max(updated)} {refitted.get(link.name)}"
        build = campaign_page if link.kind == "campaign" else membrane_page
        pages[page_file(link)] = stamp, partial(build, connection, link.name)
    return pages


def _stamps(record: Path) -> dict[str, str]:
    with suppress(OSError, ValueError):
        return dict(json.loads(record.read_text()))
    return {}


def _copy_assets(folder: Path) -> None:
    for name, source in assets().items():
        content, target = source.read_bytes(), folder / name
        if not target.exists() or target.read_bytes() != content:
            write_atomically(target, content)
