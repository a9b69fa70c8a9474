"""Every train and every bench membrane, a row each."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

from foulwatch.common.plurals import listed
from foulwatch.db.database import Connection
from foulwatch.db.figures import RunFigures
from foulwatch.db.findings import load_finding
from foulwatch.reports import charts
from foulwatch.reports.blocks import Cell, Chart, Href, Link, Section, Sparkline, Table
from foulwatch.reports.digits import number
from foulwatch.reports.pages.membrane import Life, by_membrane, life_of
from foulwatch.reports.pages.train_outlook import Outlook, outlook_of

_DASHES = ("solid", "dash", "dot")


@dataclass(frozen=True)
class Fleet:
    """By name, with those that need attention first."""

    trains: Mapping[str, Outlook]
    membranes: Mapping[str, Life]
    campaigns: Mapping[str, str]

    @classmethod
    def of(
        cls, connection: Connection, runs: Sequence[RunFigures], alerted: Collection[str] = ()
    ) -> Fleet:
        """`alerted` names the runs that have an alert which nobody has seen to."""
        trains = {
            run.name: outlook_of(load_finding(connection, run.id, "train"))
            for run in runs
            if run.is_train
        }
        membranes = {name: life_of(own) for name, own in by_membrane(runs).items()}
        return cls(
            dict(sorted(trains.items(), key=lambda item: _urgency(item[1], item[0] in alerted))),
            dict(sorted(membranes.items(), key=lambda item: item[1].next_due.value != "now")),
            {run.name: run.campaign for run in runs if run.is_train},
        )

    def sentences(self) -> list[str]:
        """What is damaged, due or nearly due; none if nothing is."""
        due = {name: state.next_due for name, state in self.trains.items()}
        mild = [name for name in due if due[name].value == "to consider"]
        said = {
            "Damage is suspected on {}.": [n for n in due if _is_damaged(self.trains[n])],
            "Cleaning is due on {}.": [name for name in due if due[name].tone == "bad"],
            "Cleaning will soon be due on {}.": [
                name for name in due if due[name].tone == "warning" and name not in mild
            ],
            "A cleaning is worth considering on {}.": mild,
            "The last cleaning fell short on {}.": [
                *(n for n, train in self.trains.items() if train.last_cleaning.tone == "warning"),
                *(n for n, life in self.membranes.items() if life.next_due.value == "now"),
            ],
        }
        return [text.format(listed(names, most=2)) for text, names in said.items() if names]

    def train_section(self, link: Callable[[str], Link | Href]) -> Section:
        rows: list[list[Cell]] = []
        diagnosed = any(outlook.finding for outlook in self.trains.values())
        for name, outlook in self.trains.items():
            days = [date.fromisoformat(day).toordinal() for day in outlook.days]
            level, *others = outlook.facts
            if level.value is None:  # the four share one reason
                others = [replace(fact, detail="") for fact in others]
            elif not outlook.corrected:
                level = replace(level, detail=f"not corrected to 20 °C; {level.detail}")
            rows.append([link(name), level, _trend(days, outlook.trend, "days"), *others])
            rows[-1] += [outlook.finding] * diagnosed
        headers = ["Train", "Permeability (at 20 °C)", "Recent days", "Fouling rate"]
        table = Table([*headers, "Last cleaning", "Next cleaning", *["Finding"] * diagnosed], rows)
        return Section("Trains", [table, *self._sister_charts()] if rows else [])

    def _sister_charts(self) -> list[Chart]:
        """Sisters share a campaign, which by default is their feed, or else a process."""
        sizes, sisters = Counter(self.campaigns.values()), defaultdict(list)
        for name, outlook in sorted(self.trains.items()):
            alone = sizes[self.campaigns[name]] == 1
            family = (outlook.process or "").upper() if alone else self.campaigns[name]
            if family and outlook.days:
                sisters[family, outlook.corrected].append(name)
        return [
            charts.chart(
                f"Sister trains: {family}",
                "Day",
                f"Permeability{' at 20 °C' if corrected else ', uncorrected'} (LMH/bar)",
                [_sister(name, self.trains[name], n) for n, name in enumerate(names)],
            )
            for (family, corrected), names in sisters.items()
            if len(names) > 1
        ]

    def membrane_section(self, most: int | None = None) -> Section:
        rows: list[list[Cell]] = [
            [
                *(Link(name, "membrane", name), life.permeability),
                *(_trend(range(len(life.trend)), life.trend, "water tests"), *life.facts[1:]),
            ]
            for name, life in list(self.membranes.items())[:most]
        ]
        headers = ["Membrane", "Water permeability (at 20 °C)", "Recent runs", "Lasting loss"]
        caption = f"{len(rows)} of {len(self.membranes):,}. Each run's page leads to its membrane."
        table = Table(
            [*headers, "Last cleaning", "Next cleaning"],
            rows,
            caption * (len(rows) < len(self.membranes)),
        )
        return Section("Bench membranes", [table] if rows else [])


def _is_damaged(outlook: Outlook) -> bool:
    return bool(outlook.finding and outlook.finding.tone == "bad")


def _urgency(outlook: Outlook, alerted: bool) -> tuple[bool | str, ...]:
    """Damage, then a cleaning that is due, other alerts, warnings, findings, the nearest day."""
    calm = not _is_damaged(outlook), outlook.tone != "bad", not alerted, outlook.tone != "warning"
    return (*calm, not outlook.finding, outlook.due_day or "never")


def _sister(name: str, outlook: Outlook, number: int) -> charts.Trace:
    round_, colour = divmod(number, len(charts.SERIES))
    dash = _DASHES[round_ % len(_DASHES)]
    return charts.line(name, outlook.days, outlook.trend, charts.SERIES[colour], dash)


def _trend(x: Sequence[float], y: Sequence[float], steps: str) -> Sparkline | None:
    if len(y) < 2:
        return None
    return Sparkline(x, y, f"From {number(y[0])} to {number(y[-1])} LMH/bar over {len(y)} {steps}")
