"""What is wrong with a train, what it costs, and what to do about it."""

from __future__ import annotations

from foulwatch.modeling.measured.energy import KWH
from foulwatch.reports.blocks import Block, Cell, Fact, Facts, Section, Table, Text
from foulwatch.reports.digits import number
from foulwatch.reports.pages.train_outlook import day_range, where
from foulwatch.reports.pages.train_summary import Summary

_ACTIONS = {"clean": "Clean", "replace": "Replace the membranes"}


def diagnosis_sections(summary: Summary) -> list[Section]:
    if not summary["desalts"] or "version" not in summary:
        return []
    found = summary["diagnoses"][::-1]
    caption = (
        "Each cause is the likeliest by the membrane makers' patterns of flow, salt passage and "
        "pressure drop. Only probing or an autopsy proves one."
    )
    nothing = "Nothing stands out from this train's scatter and the seasons."
    headers = ["Likely cause", "Where", "Since", "Evidence"]
    present = Table(headers, [_row(d) for d in found if d["open"]], caption, nothing)
    earlier = [[*_row(d)[:3], d["until"], d["evidence"]] for d in found if not d["open"]]
    past = Table([*headers[:3], "Until", "Evidence"], earlier)
    sections = [Section("Diagnosis", [present])]
    return sections + [Section(f"Earlier findings ({len(earlier)})", [past], True)] * bool(earlier)


def _row(found: Summary) -> list[Cell]:
    cause = Fact("", found["cause"], tone="bad" if found["damage"] else "plain")
    return [cause, where(found), found["since"], found["evidence"]]


def cost_sections(summary: Summary) -> list[Section]:
    """For RO and NF, and for any other train whose sheet gives a price."""
    pumping = summary["pumping"]
    if not pumping or not (summary["desalts"] or pumping["electricity_per_kwh"]):
        return []
    efficiency = f"at a pump efficiency of {100 * pumping['pump_efficiency']:.3g} %"
    facts = [
        Fact("Pumping", number(pumping["energy"] / KWH), "kWh/m³", f"lately, {efficiency}"),
        _extra("Fouling in this cycle", pumping["this_cycle"], "its settled level", summary),
        _extra("All fouling and ageing", pumping["in_all"], "the baseline", summary),
    ]
    rows = [
        [
            *(_ACTIONS[action], advice["day"]),
            day_range(advice) if advice["earliest"] != advice["latest"] else None,
            *(advice["basis"], advice["note"]),
        ]
        for action, advice in summary["advice"].items()
    ]
    caption = (
        "Costs count the feed pump's electricity and the price of a cleaning or of membranes. They "
        "leave out lost production, and the harm that a deposit does if it is left to harden."
    )
    blocks: list[Block] = [
        Facts(facts),
        Table(["Action", "Day", "Range", "Basis", "Note"], rows, caption),
    ]
    if not pumping["electricity_per_kwh"]:
        blocks.append(Text("Add [costs] to the sheet for the cheapest day to clean.", "muted"))
    return [Section("Energy and cost", blocks)]


def _extra(label: str, kwh: float | None, against: str, summary: Summary) -> Fact:
    if kwh is None:
        lacking = "a settled level" if summary["corrected"] else "a temperature"
        return Fact(label, None, detail=f"This needs the membrane's area and {lacking}.")
    if kwh <= 0:
        return Fact(label, "nothing", detail=f"it takes no more pumping than at {against}")
    if price := summary["pumping"]["electricity_per_kwh"]:
        detail = f"{number(kwh)} kWh a day more than at {against}"
        return Fact(label, number(kwh * price), "a day, in the sheet's currency", detail)
    return Fact(label, number(kwh), "kWh a day", f"more than at {against}")
