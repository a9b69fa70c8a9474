"""The first page, of the dashboard and of the reports: what needs attention, then the rest."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from textwrap import shorten
from typing import Any

from foulwatch.common.plurals import counted
from foulwatch.db.activity import Activity, latest_activity
from foulwatch.db.database import Connection
from foulwatch.db.figures import RunFigures, champion_scores, champions, run_figures
from foulwatch.db.files import Problem, load_problems
from foulwatch.db.fits import campaign_states
from foulwatch.db.reads import view_rows
from foulwatch.modeling.prediction.model import RESPONSES, Score
from foulwatch.modeling.prediction.scoring import left_its_band
from foulwatch.reports.blocks import Cell, Fact, Facts, Href, Link, Page, Section, Table, Tone
from foulwatch.reports.digits import number
from foulwatch.reports.pages.fleet import Fleet
from foulwatch.reports.pages.overview_alerts import ALERT_HEADERS, alert_rows
from foulwatch.reports.pages.run_rows import RUN_HEADERS, run_cells
from foulwatch.units import SECOND_US

_SHOWN = 10
_MOST_ROWS = 200
_PASSES = {"ingest": "Ingestion", "refit": "Refit"}
_EMPTY = (
    "No run is stored yet. Put a run sheet and its logs into the inbox and run `foulwatch run`. "
    "`foulwatch describe LOG` drafts the sheet."
)


WayOn = Callable[[Problem], Href | None]


def overview_page(connection: Connection, way_on: WayOn | None = None) -> Page:
    """`way_on` links a file that is not stored to where it can be seen to."""
    runs, problems = run_figures(connection), load_problems(connection)
    alerts = view_rows(connection, "alerts", open=True).records()
    seen = [alert for alert in alerts if alert["acknowledged_by"]]
    alerts, by_name = [alert for alert in alerts if alert not in seen], {r.name: r for r in runs}
    fleet = Fleet.of(connection, runs, {alert["run"] for alert in alerts})
    passes = latest_activity(connection)
    sections = [
        *_alerts("Open alerts", alerts, by_name),
        *(replace(part, folded=True) for part in _alerts("Acknowledged alerts", seen, by_name)),
        *_folding(
            "Files that are not stored",
            ["File", "Status", "Why", "Next"],
            _problems(problems, way_on),
        ),
        fleet.train_section(lambda name: Link(name, "run", name)),
        fleet.membrane_section(_SHOWN),
        _new_runs(connection, runs),
        campaign_section(connection, runs, lambda name: Link(name, "campaign", name)),
        _latest(runs),
        _passes(passes),
    ]
    lead, tone = _lead(fleet, len(alerts), problems, passes)
    if not runs and not problems:
        lead, tone = _EMPTY, "plain"
    counts = {"run": len(runs), "train": len(fleet.trains), "bench membrane": len(fleet.membranes)}
    subtitle = " · ".join(counted(count, noun) for noun, count in counts.items() if count)
    return Page("Overview", lead, sections, subtitle, tone)


def _lead(
    fleet: Fleet, alerts: int, problems: Sequence[Problem], passes: Mapping[str, Activity]
) -> tuple[str, Tone]:
    said = fleet.sentences()
    if alerts:
        said.append(f"{counted(alerts, 'alert')} {'is' if alerts == 1 else 'are'} open.")
    for status, count in sorted(Counter(problem.status for problem in problems).items()):
        said.append(f"{counted(count, 'file')} {'is' if count == 1 else 'are'} {status}.")
    failed = [name for kind, name in _PASSES.items() if kind in passes and not passes[kind].ok]
    said += [f"The last {name.lower()} did not do all its work." for name in failed]
    if not said:
        return (
            "Nothing needs attention: no alert waits to be seen, and every file seen is stored.",
            "good",
        )
    overdue = any(train.tone == "bad" for train in fleet.trains.values())
    return " ".join(said), "bad" if overdue else "warning"


def _folding(title: str, headers: Sequence[str], rows: Sequence[Sequence[Cell]]) -> list[Section]:
    """The first rows in view, and the others folded away."""
    sections = [Section(title, [Table(headers, rows[:_SHOWN])] if rows else [])]
    if rest := rows[_SHOWN:]:
        caption = f"The next {_MOST_ROWS}." * (len(rest) > _MOST_ROWS)
        table = Table(headers, rest[:_MOST_ROWS], caption)
        sections.append(Section(f"{len(rest):,} more", [table], folded=True))
    return sections


def _alerts(
    title: str, alerts: list[dict[str, Any]], runs: Mapping[str, RunFigures]
) -> list[Section]:
    lines, shared = alert_rows(alerts, runs)
    caption = f"The first {_MOST_ROWS}." * (len(shared) > _MOST_ROWS)
    each = Table(ALERT_HEADERS, shared[:_MOST_ROWS], caption)
    singly = Section(f"{title}, one by one ({len(shared):,})", [each] if shared else [], True)
    return [*_folding(title, ALERT_HEADERS, lines), singly]


def _problems(problems: Sequence[Problem], way_on: WayOn | None) -> list[list[Cell]]:
    return [
        [
            Fact("", problem.name, detail=problem.run or ""),
            Fact("", problem.status, tone="bad" if problem.status == "refused" else "plain"),
            problem.message,
            (way_on(problem) if way_on else None) or "",
        ]
        for problem in sorted(problems, key=lambda problem: problem.status)
    ]


def _new_runs(connection: Connection, runs: Sequence[RunFigures]) -> Section:
    scores, rows = champion_scores(connection), list[list[Cell]]()
    for run in [run for run in reversed(runs) if run.id in scores][:_SHOWN]:
        found = scores[run.id]
        verdict: Cell = "no band" if found.coverage is None else "as predicted"
        if left_its_band(Score(found.rmse, found.mape, found.coverage)):
            verdict = Fact("", "left its band", tone="warning")
        inside = None if found.coverage is None else round(100 * found.coverage)
        seen = "outside" if found.outside_range else "inside"
        rows.append([*run_cells(run)[:3:2], verdict, found.model, found.mape, inside, seen])
    headers = ["Run", "Started", "Outcome", "Model", "Error, MAPE (%)", "In the band (%)"]
    caption = "Each was predicted by its campaign's champion before any model had learned from it."
    table = Table([*headers, "Training range"], rows, caption)
    return Section("New runs against their predictions", [table] if rows else [])


def campaign_section(
    connection: Connection, runs: Sequence[RunFigures], link: Callable[[str], Link | Href]
) -> Section:
    """Every campaign, the most recently added to first."""
    states, standing = campaign_states(connection), champions(connection)
    rows: list[list[Cell]] = []
    for name, count in Counter(run.campaign for run in reversed(runs) if not run.is_train).items():
        best = standing.get(name)
        why_not = states[name].message if name in states else "none until the next refit"
        error = None
        if best and best.cv_rmse is not None:
            response = RESPONSES[best.response]
            error = f"{number(best.cv_rmse / response.size)} {response.unit}"
        rows.append([link(name), count, error, best.model if best else why_not])
    headers = ["Campaign", "Runs", "Held-out RMSE", "Champion"]
    table = Table(headers, rows)
    return Section("Campaigns", [table] if rows else [], folded=len(rows) > 3 * _SHOWN)


def _latest(runs: Sequence[RunFigures]) -> Section:
    rows = [run_cells(run) for run in reversed(runs[-2 * _SHOWN :])]
    caption = f"The last {len(rows)} of {len(runs):,}. A campaign's page lists all of its runs."
    table = Table(RUN_HEADERS, rows, caption * (len(rows) < len(runs)))
    return Section("Latest runs", [table] if rows else [])


def _passes(passes: Mapping[str, Activity]) -> Section:
    """On the clock of the computer that made them."""
    facts = []
    for kind, name in _PASSES.items():
        if last := passes.get(kind):
            tone: Tone = "plain" if last.ok else "bad"
            ended = datetime.fromtimestamp(last.end_us / SECOND_US).astimezone()
            when, zone = f"{ended:%Y-%m-%d %H:%M}", f"{ended:%Z}"
            facts.append(Fact(name, when, zone, shorten(last.message, 300), tone))
        else:
            facts.append(Fact(name, "never"))
    return Section("Last passes", [Facts(facts)])
