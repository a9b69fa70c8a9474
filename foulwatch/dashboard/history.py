"""The history: filter, sort and page through runs, overlay some, and download the list."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from foulwatch.common.plurals import counted
from foulwatch.dashboard.addresses import url
from foulwatch.dashboard.listing import SORTS, Filters, Listing
from foulwatch.dashboard.overlay import overlay_section
from foulwatch.db.database import Connection
from foulwatch.db.figures import RunFigures
from foulwatch.errors import FoulwatchError
from foulwatch.reports.blocks import (
    Block,
    Cell,
    Field,
    Form,
    Href,
    Links,
    Page,
    Section,
    Submit,
    Table,
)
from foulwatch.reports.digits import clock, titled
from foulwatch.reports.pages.run_rows import RUN_HEADERS, run_cells

PAGE_SIZE = 50
_MOST_CONDITIONS = 6


class HistoryView(Filters):
    """All of the page's state, as its address holds it."""

    page: int = 1
    overlay: list[str] = []  # noqa: RUF012 (pydantic copies it)

    def link(self, text: str, path: str = "/history", **changes: Any) -> Href:
        return Href(text, url(path, **{**self.model_dump(exclude_defaults=True), **changes}))


def history_page(connection: Connection, asked: HistoryView) -> Page:
    try:
        listing = Listing.of(connection, asked)
    except FoulwatchError as error:
        form = _form(Listing.of(connection, Filters()), asked, [])
        return Page("History", str(error), [Section("", [form])], tone="bad")
    last_page = max(-(-len(listing.runs) // PAGE_SIZE), 1)
    number = min(max(asked.page, 1), last_page)
    runs = listing.runs[(number - 1) * PAGE_SIZE : number * PAGE_SIZE]
    chosen = [run for run in listing.stored if run.name in asked.overlay and not run.is_train]
    actions = [asked.link("Previous page", page=number - 1)] * (number > 1)
    actions += [asked.link("Next page", page=number + 1)] * (number < last_page)
    for name, suffix in (("CSV", "csv"), ("Excel", "xlsx")):
        whole = {"format": suffix, "page": None, "overlay": None}
        actions.append(asked.link(f"Download the list as {name}", "/api/runs", **whole))
    caption = f"Page {number} of {last_page}. Times are in each run's own zone."
    listed: list[Block] = [_table(listing, runs, asked, caption), Links(actions)]
    sections = [
        Section("", [_form(listing, asked, runs)] if listing.stored else []),
        overlay_section(connection, chosen),
        Section("Runs", [*listed, Submit("Overlay the ticked runs")] if runs else []),
    ]
    links = [Href("Clear the filters", "/history")] * (len(listing.runs) < len(listing.stored))
    links += [asked.link("Clear the overlay", overlay=None)] * bool(chosen)
    return Page("History", _lead(listing), sections, links=links)


def _lead(listing: Listing) -> str:
    if not listing.stored:
        return "No run is stored yet. `foulwatch run` stores those in the inbox."
    if not listing.runs:
        return f"None of the {len(listing.stored):,} stored runs passes these filters. Widen them."
    first, last = (
        min(listing.runs, key=lambda r: r.start_us),
        max(listing.runs, key=lambda r: r.end_us),
    )
    span = f"from {clock(first.start_us, first.zone)[:10]} to {clock(last.end_us, last.zone)[:10]}"
    if len(listing.runs) == len(listing.stored):
        return f"The store holds {counted(len(listing.runs), 'run')}, {span}."
    return f"The filters leave {len(listing.runs):,} of {len(listing.stored):,} runs, {span}."


def _form(listing: Listing, asked: HistoryView, on_page: Sequence[RunFigures]) -> Form:
    def choice(name: str) -> Field:
        options = sorted({getattr(run, name) or "" for run in listing.stored} | {""})
        return Field(name, name.capitalize(), getattr(asked, name), options=options)

    def day(name: str) -> Field:
        value = getattr(asked, name)
        return Field(name, name.capitalize(), value, "date" if len(value) <= 10 else "text")

    units: dict[str, set[str]] = {"": set()}
    for own in listing.conditions.values():
        for name, row in own.items():
            units.setdefault(name, set()).add(row.unit)
    rows = [[*map(choice, ("campaign", "membrane", "feed")), day("since"), day("until")]]
    for name, low, high in (*asked.ranges, ("", "", "")):
        unit = " or ".join(sorted(units.get(name, ())))
        hint = "" if name else "15 psi, a word, or a number in metric units"
        ends = [Field("low", titled("From", unit), low, hint=hint), Field("high", "To", high)]
        rows.append([Field("condition", "Condition", name, options=sorted(units)), *ends])
    # Runs that were ticked on other pages stay ticked.
    elsewhere = sorted({*asked.overlay} - {run.name for run in on_page})
    hidden = [Field("overlay", "", name, "hidden") for name in elsewhere]
    return Form([*rows, [*hidden, Field("sort", "", asked.sort, "hidden")]], "Apply")


def _table(listing: Listing, runs: Sequence[RunFigures], asked: HistoryView, caption: str) -> Table:
    def header(text: str, key: str) -> Href:
        arrow = {key: "▲ ", f"-{key}": "▼ "}.get(asked.sort, "")
        return asked.link(arrow + text, sort=f"-{key}" if asked.sort == key else key, page=None)

    columns = _telling_conditions(listing, asked)
    headers = [header(*pair) for pair in zip((*RUN_HEADERS, "Membrane"), SORTS, strict=True)]
    headers += [header(titled(name, unit), name) for name, unit in columns]
    rows: list[list[Cell]] = [
        [
            _tick_box(run, run.name in asked.overlay),
            *run_cells(run),
            run.membrane,
            *(listing.condition(run, *column) for column in columns),
        ]
        for run in runs
    ]
    # A column that a filter has made the same in every row only takes room.
    same = {
        n
        for n, key in enumerate(SORTS, 1)
        if key in ("campaign", "membrane") and getattr(asked, key)
    }
    rows = [["" if n in same else cell for n, cell in enumerate(row)] for row in rows]
    return Table(["", *headers], rows, caption)


def _tick_box(run: RunFigures, ticked: bool) -> Field | str:
    if run.is_train:
        return ""
    return Field("overlay", f"Overlay {run.name}", run.name, "checkbox", checked=ticked)


def _telling_conditions(listing: Listing, asked: HistoryView) -> list[tuple[str, str]]:
    """Those asked about, then those that most of the listed runs have and that differ."""
    named = {*asked.condition, asked.sort.removeprefix("-")}

    def tells(column: tuple[str, str]) -> bool:
        values = [v for run in listing.runs if (v := listing.condition(run, *column)) is not None]
        return len(values) > len(listing.runs) / 2 and len(set(values)) > 1

    columns = listing.condition_columns()
    others = [column for column in columns if column[0] not in named and tells(column)]
    return [column for column in columns if column[0] in named] + others[:_MOST_CONDITIONS]
