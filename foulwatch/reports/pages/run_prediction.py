"""A run against what was predicted before it was learned from."""

from __future__ import annotations

from collections.abc import Sequence

from foulwatch.channels import PHASE_KINDS
from foulwatch.db.predictions import RunPrediction
from foulwatch.db.runs import StoredRun
from foulwatch.modeling.prediction.catalogue import CAMPAIGN_MODELS
from foulwatch.modeling.prediction.scoring import left_its_band
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Cell, Section, Table, Text, Tone
from foulwatch.reports.digits import clock
from foulwatch.reports.pages.run_signals import Traces


def prediction_sentence(predictions: Sequence[RunPrediction]) -> tuple[str, Tone]:
    if not predictions or not (score := predictions[0].score):
        return "", "plain"
    word = predictions[0].prediction.response.word
    missed = f"the {predictions[0].model} model missed its {word} by {score.mape:.1f} %"
    if left_its_band(score):
        return f"The run left its predicted band: {missed}.", "warning"
    if score.coverage is None:
        return f"Predicted beforehand, {missed}.", "plain"
    return f"The run went as predicted: {missed}.", "plain"


def prediction_sections(
    run: StoredRun, traces: Traces, predictions: Sequence[RunPrediction]
) -> list[Section]:
    if not predictions:
        reason = "No model of its campaign stood when this run arrived, so it was not predicted."
        return [Section("Prediction", [Text(reason, "muted")])]
    best, feed = predictions[0], traces.flux[traces.flux["kind"] == PHASE_KINDS.index("feed")]
    made, x = best.prediction, best.elapsed_s / traces.unit_s
    response, size = made.response, made.response.size
    drawn = [
        traces.line("Measured", feed["time_us"], feed[response.name] / size),
        charts.line(f"Predicted by {best.model}", x, made.values / size, charts.PREDICTED, "dash"),
    ]
    if made.low is not None and made.high is not None:
        drawn.insert(0, charts.band("90 % band", x, made.low / size, made.high / size))
    when = clock(best.predicted_us, run.zone)
    caption = f"Made {when} by fit {best.fit_id}, which had not seen this run."
    title = f"Predicted and measured {response.word} on feed"
    axis = f"{response.word[0].upper()}{response.word[1:]} ({response.unit})"
    blocks: list[Block] = [charts.chart(title, traces.axis, axis, drawn, caption=caption)]
    if made.note:
        blocks.append(Text(made.note, "warning" if made.outside_range else "muted"))
    headers = ["Model", f"RMSE ({response.unit})", "MAPE (%)", "Inside its band (%)"]
    rows, added = [], []
    for one in predictions:
        entry = CAMPAIGN_MODELS.get(one.model)
        if one.score and not (entry and entry.flux_of):
            rows.append(_row(one))
        elif one.score and "rt" in one.score.others:
            added.append(f"{one.model} adds RT, and missed it by {one.score.others['rt']:.1f} %.")
    scores = Table([*headers, "Beyond its data", "Fit"], rows, " ".join(added))
    return [
        Section("Prediction", blocks),
        Section("Every model's score", [scores] if scores.rows else [], True),
    ]


def _row(one: RunPrediction) -> list[Cell]:
    assert one.score
    inside = None if one.score.coverage is None else round(100 * one.score.coverage)
    name = f"{one.model} (champion)" if one.champion else one.model
    beyond = ", ".join(one.prediction.outside_range) or "no"
    return [
        name,
        one.score.rmse / one.prediction.response.size,
        one.score.mape,
        inside,
        beyond,
        one.fit_id,
    ]
