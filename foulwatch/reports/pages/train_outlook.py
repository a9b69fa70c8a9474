"""A train in a few words: how fast it fouls, whether cleaning worked, and when the next is due."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import date

from foulwatch.common.plurals import counted
from foulwatch.db.database import Connection
from foulwatch.db.findings import load_finding
from foulwatch.db.runs import StoredRun
from foulwatch.reports.blocks import Fact, Tone
from foulwatch.reports.digits import number
from foulwatch.reports.pages.train_summary import Summary, completed
from foulwatch.units import BAR, LMH

LMH_PER_BAR = LMH / BAR
_NAMED = {"leak": "a leak", "instrument": "a sensor's fault", "unclear": "of unclear cause"}
# By the authority of the advice: where it comes from, and what is said once its day has come.
_SOURCES = {
    "sheet": "by your threshold",
    "cost": "by a model's estimate of costs",
    "makers": "by the makers' trigger",
    "habit": "by this train's earlier cleanings",
    "overdue": "by this train's earlier cleanings",
}
_REACHED: dict[str, tuple[str, Tone, str]] = {
    "sheet": ("now", "bad", "Cleaning is due"),
    "cost": ("now", "bad", "Cleaning is due"),
    "makers": ("to consider", "warning", "Consider a cleaning"),
    "overdue": ("to consider", "warning", "Consider a cleaning"),
    "habit": ("at its usual point", "plain", "The train is at its usual point"),
}


@dataclass(frozen=True)
class Outlook:
    """The answer in sentences and as facts. `trend` is in LMH/bar on the recent `days`.

    `countdown` is `next_due` without its dates, for a page whose headline has given them.
    """

    headline: str
    tone: Tone
    permeability: Fact
    rate: Fact
    last_cleaning: Fact
    next_due: Fact
    days: list[str] = field(default_factory=list)
    trend: list[float] = field(default_factory=list)
    countdown: Fact | None = None
    finding: Fact | None = None
    due_day: str | None = None
    process: str | None = None
    corrected: bool = False

    @property
    def facts(self) -> list[Fact]:
        return [self.permeability, self.rate, self.last_cleaning, self.next_due]


def train_outlook(connection: Connection, run: StoredRun) -> Outlook:
    return outlook_of(load_finding(connection, run.id, "train"))


def outlook_of(summary: Summary | None) -> Outlook:
    if not summary or not summary["recent"]:
        reason = summary["no_forecast"] if summary else "The train has not been analysed yet."
        labels = ("Permeability", "Fouling rate", "Last cleaning", "Next cleaning")
        level, rate, last, due = (Fact(label, None, detail=reason) for label in labels)
        return Outlook(reason, "muted", level, rate, last, due)
    summary = completed(summary)
    days = [day for day, _ in summary["recent"]]
    trend = [value / LMH_PER_BAR for _, value in summary["recent"]]
    level = Fact(
        "Permeability at 20 °C" if summary["corrected"] else "Permeability, uncorrected",
        number(trend[-1]),
        "LMH/bar",
        f"median on {days[-1]}",
    )
    (rate, fouls), (last, worked) = _rate(summary), _last(summary)
    (due, countdown, when), (finding, wrong) = _due(summary), _finding(summary)
    caveat = "" if summary["corrected"] else "None of this is corrected for temperature."
    tones: list[Tone] = ["bad", "warning"] if finding else ["bad", "warning", "good"]
    shown = (last.tone, due.tone, finding and finding.tone)
    tone: Tone = next((tone for tone in tones if tone in shown), "plain")
    headline = " ".join(filter(None, (wrong, fouls, worked, when, caveat)))
    return Outlook(
        *(headline, tone, level, rate, last, due, days, trend, countdown, finding),
        *(summary["advice"]["clean"]["day"], summary["process"], summary["corrected"]),
    )


def where(found: Summary) -> str:
    return f"stage {found['stage']}" if found["stage"] else "the whole train"


def day_range(advice: Summary) -> str:
    latest = f"to {advice['latest']}" if advice["latest"] else "or later"
    return f"{advice['earliest']} {latest}"


def percent(fraction: float) -> str:
    """A rate per day in %, with the digits that a slow RO train needs too."""
    digits = 2 if abs(fraction) >= 0.001 else 3
    return f"{round(100 * fraction, digits) + 0.0:.{digits}f}"


def interval(rate: Summary) -> str:
    if rate["low"] is None:
        return "too few points for an interval"
    return f"90 % interval {percent(rate['low'])} to {percent(rate['high'])}"


def _rate(summary: Summary) -> tuple[Fact, str]:
    rate, start = summary["rate"], summary["period_start"]
    if not rate:
        reason = "There are too few steady days in this period for a fouling rate."
        return Fact("Fouling rate", None, detail=reason), reason
    if rate["low"] > 0:
        sentence = f"The train has lost {percent(rate['value'])} % of its permeability a day"
    elif rate["high"] < 0:
        sentence = f"Permeability has risen by {percent(-rate['value'])} % a day"
    else:
        sentence = "Permeability has shown no clear trend"
    fact = Fact("Fouling rate", percent(rate["value"]), "% a day", interval(rate))
    return fact, f"{sentence} since {start}."


def _last(summary: Summary) -> tuple[Fact, str]:
    recoveries = [c for c in summary["cleanings"] if c["kind"] != "maintenance"]
    if not recoveries:
        routine = len(summary["cleanings"])
        reason = "No recovery cleaning was logged or detected"
        reason += f", only {routine} for maintenance." if routine else "."
        return Fact("Last cleaning", None, detail=reason), reason
    last = recoveries[-1]
    day, gain = last["day"], last["gain"]
    event = "replacement" if last["kind"] == "replacement" else "cleaning"
    named = f"The {event} {'detected on' if last['source'] == 'detected' else 'of'} {day}"
    tone: Tone = "plain"
    if last["shortfall"]:
        tone, verdict = "warning", f"fell short: {last['shortfall']}"
    elif gain is None:
        verdict = "cannot be judged without three operating days on each side"
    elif gain < 1.02:
        verdict = f"made little difference: its gain was {gain:.2f}"
    else:
        tone, verdict = "good", f"raised permeability by {100 * (gain - 1):.0f} %"
        if last["restored"]:
            verdict += f", to {100 * last['restored']:.0f} % of what the one before gave"
    return Fact(f"Last {event}", day, detail=verdict, tone=tone), f"{named} {verdict}."


def _finding(summary: Summary) -> tuple[Fact | None, str]:
    """The gravest thing that is wrong now: damage, then a sensor, then a deposit in one place."""
    found = [d for d in summary["diagnoses"] if d["open"]]
    found.sort(key=lambda d: (not d["damage"], d["cause"] != "instrument", not d["stage"]))
    aged = "The membranes are ageing." if summary["ageing"] else ""
    if not found:
        detail = "cleaning no longer restores the baseline"
        return Fact("Finding", "ageing", detail=detail, tone="warning") if aged else None, aged
    worst, cause = found[0], _NAMED.get(found[0]["cause"], found[0]["cause"])
    detail = f"in {where(worst)} since {worst['since']}"
    if worst["damage"]:
        fact = Fact("Finding", worst["cause"], detail=detail, tone="bad")
        return fact, f"Damage is suspected {detail}: {cause}."
    if worst.get("lost"):  # a last stage may lose half its flow while the train shows little
        detail += f", with {100 * worst['lost']:.0f} % of its flow lost in this cycle"
    tone: Tone = "warning" if aged or worst["cause"] == "instrument" else "plain"
    fact = Fact("Finding", worst["cause"], detail=detail + ", and ageing" * bool(aged), tone=tone)
    opening = "There is a change" if worst["cause"] == "unclear" else "The signs point to"
    return fact, f"{opening} {cause} {detail}. {aged}".strip()


def _due(summary: Summary) -> tuple[Fact, Fact, str]:
    """The next cleaning with its dates, without them, and in a sentence."""
    advice, label = summary["advice"]["clean"], "Next cleaning"
    day, authority, note = advice["day"], advice["authority"], advice["note"]
    reason = note[0].lower() + note[1:].rstrip(".")
    if not day and authority in (None, "", "trouble"):
        fact = Fact(label, None, detail=note)
        return fact, fact, note
    if not day:
        risk = f", though its range starts on {advice['earliest']}" if advice["earliest"] else ""
        source = _SOURCES[authority]
        earliest = f"; at the earliest {advice['earliest']}" if advice["earliest"] else ""
        fact = Fact(label, "not within the horizon", detail=source + earliest, tone="good")
        return fact, replace(fact, detail=source), f"No cleaning is due: {reason}{risk}."
    wait = (date.fromisoformat(day) - date.fromisoformat(summary["last_day"])).days
    is_own, source = authority in ("sheet", "cost"), _SOURCES[authority]
    if wait <= 0:
        value, tone, opening = _REACHED[authority]
        reason = (
            f"by a model's estimate the cheapest day was {day}" if authority == "cost" else reason
        )
        fact = Fact(label, value, detail=reason, tone=tone)
        return fact, replace(fact, detail=source), f"{opening}: {reason}."
    tone = "good" if wait > summary["notice_days"] else "warning" if is_own else "plain"
    reason = (
        "by a model's estimate the cycle costs least if it ends then"
        if authority == "cost"
        else reason
    )
    detail = f"{reason} ({'range' if authority == 'cost' else '90 % range'}: {day_range(advice)})"
    opening = "The next cleaning is due" if is_own else "The next cleaning would come"
    return (
        Fact(label, f"about {day}", detail=detail, tone=tone),
        Fact(
            label,
            f"in {counted(wait, 'day')}",
            detail=f"from the last reading, {source}",
            tone=tone,
        ),
        f"{opening} about {day}: {detail}.",
    )
