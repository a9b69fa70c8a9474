"""The Models pages: each campaign's champion, the what-if form, and the leaderboard's history."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from foulwatch.common.plurals import counted
from foulwatch.dashboard.addresses import url
from foulwatch.dashboard.answers import DISPLAY
from foulwatch.dashboard.what_if import Answer, Question
from foulwatch.db.database import Connection
from foulwatch.db.figures import champions, run_figures
from foulwatch.db.fits import campaign_states, current_fits
from foulwatch.errors import FoulwatchError, NotApplicable
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Fact, Facts, Href, Link, Links, Page, Section, Text
from foulwatch.reports.digits import number
from foulwatch.reports.pages.campaign import leaderboard
from foulwatch.reports.pages.campaign_history import history_section
from foulwatch.reports.pages.overview import campaign_section


def choice_page(connection: Connection) -> Page:
    listed = campaign_section(
        connection, run_figures(connection), lambda name: Href(name, url("/models", campaign=name))
    )
    lead = "No campaign has a model yet. Store finished batch runs, then run `foulwatch refit`."
    if count := len(champions(connection)):
        lead = (
            f"A champion stands in {counted(count, 'campaign')}. Choose one to see its "
            "leaderboard, or to ask what other conditions would give."
        )
    subtitle = "A plant train's models are on its own page."
    return Page("Models", lead, [replace(listed, folded=False)], subtitle)


def models_page(connection: Connection, campaign: str, typed: Mapping[str, str]) -> Page:
    state = campaign_states(connection).get(campaign)
    links = [Link("Its held-out runs, surfaces and parameters", "campaign", campaign)]
    try:
        question = Question.about(connection, campaign)
    except NotApplicable as reason:
        return Page(campaign, state.message if state else str(reason), tone="muted")
    asked = question.with_units(typed, display := DISPLAY.get())
    try:
        answer = _answer(question, question.ask(connection, asked))
        answer.append(
            Links([Href("Download as CSV", url("/api/predict", **{**asked, "format": "csv"}))])
        )
    except FoulwatchError as error:
        answer = [Text(str(error), "bad")]
    sections = [
        Section("What if?", [question.form(typed, display), *answer]),
        Section("Leaderboard", leaderboard(current_fits(connection, campaign=campaign))),
        history_section(connection, campaign),
    ]
    return Page(campaign, state.message if state else "", sections, "Models", links=links)


def _answer(question: Question, answer: Answer) -> list[Block]:
    made, minutes = answer.prediction, answer.plan.schedule["elapsed_s"].to_numpy() / 60
    word, unit, size = made.response.word, made.response.unit, made.response.size
    title = word[0].upper() + word[1:]
    traces = [charts.line("Predicted", minutes, made.values / size, charts.PREDICTED)]
    band = None if made.low is None or made.high is None else (made.low / size, made.high / size)
    if band:
        traces.insert(0, charts.band("90 % band", minutes, *band))
    facts = [
        Fact(
            label,
            number(pick(made.values) / size),
            unit,
            f"90 % band: {number(pick(band[0]))} to {number(pick(band[1]))}" if band else "no band",
            "warning" if made.outside_range else "plain",
        )
        for label, pick in (
            (f"{title} at the start", lambda values: values[0]),
            (f"Mean {word}", lambda values: np.trapezoid(values, minutes) / np.ptp(minutes)),
            (f"{title} at the end", lambda values: values[-1]),
        )
    ]
    caption = (
        f"By {answer.fit.model}, fit {answer.fit.id}, for one unbroken feed phase. What the form "
        f"does not ask is as in {question.like.name}."
    )
    axes = "Time on feed (min)", f"{title} ({unit})"
    chart = charts.chart(
        f"Predicted {word}", *axes, traces, caption=caption, yaxis={"rangemode": "tozero"}
    )
    remarks = [Text(made.note, "muted")] if made.note else []
    if made.outside_range:
        beyond = f"Outside the training runs' range: {', '.join(made.outside_range)}."
        remarks = [Text(f"{beyond} {made.note}", "warning")]
    if answer.arrival:
        remarks.insert(0, Text(answer.arrival.sentence(answer.until)))
    return [*remarks, Facts(facts), chart]
