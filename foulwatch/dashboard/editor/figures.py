"""What the sheet gives so far: its figures, its warnings, and what was left out."""

from __future__ import annotations

import pandas as pd

from foulwatch.channels import PHASE_KINDS
from foulwatch.common.plurals import counted
from foulwatch.dashboard.editor.questions import channel_label
from foulwatch.pipeline.editing.marking import Stretch
from foulwatch.pipeline.measure import MeasuredRun
from foulwatch.reports.blocks import Block, Cell, Fact, Facts, Section, Table, Text
from foulwatch.reports.digits import number
from foulwatch.reports.pages.run_resistances import RESISTANCE_UNIT, TERA
from foulwatch.units import LMH

_RESISTANCES = {
    "rm": "Membrane, Rm",
    "rrf": "Reversible, Rrf",
    "rif": "Irreversible, Rif",
    "rt": "Total, RT",
}


def figure_sections(run: MeasuredRun, asks_for_more: bool) -> list[Section]:
    """While the form `asks_for_more`, warnings that ask for it in a sheet's terms are left out."""
    notes = run.notes
    warnings = [str(why) for _, why in run.results.opened.logs.refused]
    warnings += notes["message"][notes["kind"] == "warning"].tolist()
    assumed = notes["message"][notes["kind"] != "warning"].tolist()
    headline = _of_a_train(run) if run.results.train else _of_a_batch(run, warnings)
    warnings = [said for said in warnings if not (asks_for_more and ". Map " in said)]
    return [
        Section("", [*headline, *(Text(message, "warning") for message in warnings)]),
        Section("What was left out", _left_out(run)),
        Section(counted(len(assumed), "assumption"), [Text(m, "muted") for m in assumed], True),
    ]


def feed_flux(phases: pd.DataFrame) -> float | None:
    """In LMH: the phases' medians, each weighed by its length."""
    known = phases.dropna(subset="flux")
    length = known["end_us"] - known["start_us"]
    return float((known["flux"] * length).sum() / length.sum() / LMH) if length.sum() else None


def flux_in(run: MeasuredRun, listed: Stretch) -> float | None:
    phases = run.results.joined("phases")
    middle = (phases["start_us"] + phases["end_us"]) / 2
    return feed_flux(phases[middle.between(listed.start_us, listed.end_us)])


def _fact(label: str, value: float | None, unit: str, detail: str = "") -> Fact:
    return Fact(label, None if value is None or pd.isna(value) else number(value), unit, detail)


def _of_a_batch(run: MeasuredRun, warnings: list[str]) -> list[Block]:
    found, row = run.results.resistances, run.resistances.iloc[0]
    phases = run.results.joined("phases")
    facts = []
    for name, label in _RESISTANCES.items():
        doubt = row.get(f"{name}_u_per_m")
        detail = "" if pd.isna(doubt) else f"± {number(doubt / TERA, 2)}"
        facts.append(_fact(label, row[f"{name}_per_m"] / TERA, RESISTANCE_UNIT, detail))
    on_feed = phases[phases["kind"] == PHASE_KINDS.index("feed")]
    facts.append(_fact("Median flux on feed", feed_flux(on_feed), "LMH"))
    if found.flux_recovery is not None:
        facts.append(_fact("Flux recovery", 100 * found.flux_recovery, "%"))
    note = found.note or ""
    for said in warnings:
        note = note.replace(said, "").strip()
    return [Facts(facts), *([Text(note, "muted")] if note else [])]


def _of_a_train(run: MeasuredRun) -> list[Block]:
    assert run.results.train
    flux = run.flux[run.flux["phase"] == "feed"]
    days = flux["time"].dt.tz_convert(run.results.opened.sheet.zone).dt.normalize().nunique()
    facts = [
        _fact("Median flux", flux["flux_lmh"].median(), "LMH"),
        _fact("Median TMP", flux["tmp_bar"].median(), "bar"),
        _fact("Permeability, 20\u00a0°C", flux["permeability_20c_lmh_bar"].median(), "LMH/bar"),
        _fact("Total, RT", flux["rt_per_m"].median() / TERA, RESISTANCE_UNIT),
        Fact("Days with flux", f"{days:,}"),
        Fact("Cleanings", f"{len(run.results.train.cleanings):,}"),
    ]
    return [Facts(facts), *(Text(alert.message, "bad") for alert in run.results.alerts)]


def _left_out(run: MeasuredRun) -> list[Block]:
    blocks: list[Block] = []
    if "accounts" in run.views:
        totals = run.accounts.groupby("use", sort=False)[["hours", "permeate_l"]].sum(min_count=1)
        totals = totals.sort_values("hours", ascending=False)
        unit, per_hour = ("Hours", 1) if run.results.train else ("Minutes", 60)
        uses: list[list[Cell]] = [
            [str(use), hours * per_hour, litres]
            for use, hours, litres in totals.itertuples()
            if hours
        ]
        blocks.append(Table(["Time", unit, "Permeate (L)"], uses))
    flagged = run.flags.groupby(["channel", "reason"])["readings"].sum()
    rows: list[list[Cell]] = [
        [f"{channel_label(c)}: {why}", int(n)] for (c, why), n in flagged.items() if n
    ]
    return [*blocks, Table(["Flagged", "Readings"], rows, empty="No reading is flagged.")]
