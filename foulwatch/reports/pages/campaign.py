"""A campaign's page: which model predicts its runs best, and how well."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

import pandas as pd

from foulwatch.common.plurals import counted
from foulwatch.db.database import Connection
from foulwatch.db.figures import rival_scores
from foulwatch.db.fits import StoredFit, campaign_states, current_fits
from foulwatch.db.reads import view
from foulwatch.errors import FoulwatchError
from foulwatch.modeling.prediction.catalogue import CAMPAIGN_MODELS
from foulwatch.modeling.prediction.model import RESPONSES, Plain
from foulwatch.reports.blocks import Block, Cell, Fact, Facts, Link, Page, Section, Table, Text
from foulwatch.reports.digits import clock, number
from foulwatch.reports.pages import diafiltration, fibre
from foulwatch.reports.pages.campaign_errors import held_out_sections, new_run_sections
from foulwatch.reports.pages.campaign_history import history_section
from foulwatch.reports.pages.campaign_surfaces import rule_sections, surface_sections
from foulwatch.reports.pages.replicates import replicate_sections

_OWN_SECTIONS = {
    "anfis": rule_sections,
    "diafiltration": diafiltration.model_sections,
    "hollow-fibre": fibre.model_sections,
}


def campaign_page(connection: Connection, name: str) -> Page:
    runs = view(connection, "runs", campaign=name)
    if runs.empty:
        raise FoulwatchError(f'There is no campaign "{name}".\nSee `foulwatch runs`.')
    state, fits = campaign_states(connection).get(name), current_fits(connection, campaign=name)
    champion = next((fit for fit in fits if fit.champion), None)
    scores = rival_scores(connection, name).frame()
    scores = scores.merge(runs[["run", "started_at", "timezone"]], on="run")
    sections = []
    if champion:
        baseline = next((fit for fit in fits if fit.model == "baseline"), None)
        sections += [Section("Leaderboard", [_facts(champion, baseline), *leaderboard(fits)])]
        sections += [
            *held_out_sections(champion, baseline),
            *new_run_sections(scores, RESPONSES[champion.response]),
        ]
        sections += surface_sections(champion.details.get("surfaces"), RESPONSES[champion.response])
        for fit in fits:
            sections += _OWN_SECTIONS[fit.model](fit) if fit.model in _OWN_SECTIONS else []
    sections += replicate_sections(connection, name)
    sections.append(
        Section("Runs", [*_conditions(champion), _runs(runs, champion)], len(runs) > 40)
    )
    sections.append(replace(history_section(connection, name), folded=True))
    if fits:
        sections.append(Section("Every model", _models(fits), folded=True))
    subtitle = f"Campaign of {counted(len(runs), 'run')}"
    if state is None:
        return Page(name, _not_fitted(runs), sections, subtitle, "muted")
    fitted = clock(state.fitted_us, ZoneInfo("UTC"))
    return Page(name, state.message, sections, f"{subtitle}, refitted {fitted} UTC")


def _not_fitted(runs: pd.DataFrame) -> str:
    if (runs["type"] == "continuous").all():
        return "A plant train has models of its own: see its page."
    return "No model is fitted yet. A run is learned from at the first refit after it has finished."


def _facts(champion: StoredFit, baseline: StoredFit | None) -> Facts:
    entry, coverage = CAMPAIGN_MODELS.get(champion.model), champion.details.get("coverage")
    untested = "No run could be held out."

    def error(label: str, fit: StoredFit | None) -> Fact:
        if fit is None or "statistics" not in fit.details:
            return Fact(label, None, detail=untested)
        found = fit.details["statistics"]
        rmse, response = number(found["rmse"]), RESPONSES[fit.response]
        detail = f"RMSE of {response.word} on held-out runs; MAPE {found['mape']:.1f} %"
        return Fact(label, rmse, response.unit, detail)

    covered = Fact("Inside the 90 % band", None, detail="Too few held-out runs to check it.")
    if coverage is not None:
        detail = "Each held-out run, in a band set without it"
        covered = Fact(covered.label, f"{100 * coverage:.0f}", "%", detail)
    return Facts(
        [
            Fact("Champion", champion.model, detail=entry.summary if entry else ""),
            error("Its error", champion),
            error("The baseline's error", baseline),
            covered,
        ]
    )


def leaderboard(fits: Sequence[StoredFit]) -> list[Block]:
    if not fits:
        return []
    response, ties = RESPONSES[fits[0].response], fits[0].details.get("ties", [])
    repeats = [name for name, entry in CAMPAIGN_MODELS.items() if entry.flux_of]
    rows: list[list[Cell]] = []
    for fit in (fit for fit in fits if fit.model not in repeats or fit.champion):
        found, coverage = fit.details.get("statistics", {}), fit.details.get("coverage")
        remark = " (failed)" if fit.rmse is None else " (ties)" * (fit.model in ties)
        rows.append(
            [
                fit.rank,
                fit.model + remark,
                *(found.get(key) for key in ("rmse", "mape", "r2", "sse", "mse", "aic", "sic")),
                fit.details.get("parameter_count"),
                None if coverage is None else round(100 * coverage),
                None if fit.rmse is None else fit.rmse / response.size,
            ]
        )
    headers = ["Rank", "Model", f"RMSE ({response.unit})", "MAPE (%)", "R²", "SSE", "MSE", "AIC"]
    headers += ["SIC", "Parameters", "In band (%)", f"Training RMSE ({response.unit})"]
    caption = (
        "All but the last column are from runs that the model had not seen, each run with the "
        f"same weight. SSE, MSE, AIC and SIC are for {response.word} in {response.unit}. "
        "Models tie when their errors differ by less than the scatter between runs. The simplest "
        "of them leads, but a standing champion stays until another model beats it."
    )
    added = [Text(f"{fit.model}: {fit.note}", "muted") for fit in fits if fit.model in repeats]
    return [Table(headers, rows, caption), *added]


def _conditions(champion: StoredFit | None) -> list[Block]:
    if champion is None:
        return []
    headers = ["Condition", "In the training runs", "For the models"]
    return [Table(headers, champion.details.get("conditions", []))]


def _runs(runs: pd.DataFrame, champion: StoredFit | None) -> Table:
    trained = set(champion.runs if champion else ())
    errors = champion.details.get("run_errors", {}) if champion else {}
    rows: list[list[Cell]] = [
        [
            Link(run["run"], "run", run["run"]),
            clock(run["started_at"], ZoneInfo(run["timezone"])),
            _standing(run, run["run"] in trained),
            *errors.get(run["run"], (None, None)),
        ]
        for run in runs.to_dict("records")
    ]
    unit = RESPONSES[champion.response].unit if champion else "LMH"
    headers = ["Run", "Started", "Learned from", f"Held-out RMSE ({unit})", "Held-out MAPE (%)"]
    return Table(headers, rows, "The errors are the champion's." if errors else "")


def _standing(run: Plain, trained: bool) -> str:
    if run["excluded"]:
        reason = f" ({run['exclusion_reason']})" if pd.notna(run["exclusion_reason"]) else ""
        return f"{'until the next refit' if trained else 'no'}: excluded{reason}"
    if trained:
        return "yes"
    if run["type"] == "continuous":
        return "no: a plant train"
    return "no: new, or unsuited to the models" if run["finished"] else "no: still open"


def _models(fits: Sequence[StoredFit]) -> list[Block]:
    def settings(fit: StoredFit) -> str:
        return "; ".join(f"{key}: {_plain(value)}" for key, value in fit.settings.items())

    parameters: list[list[Cell]] = [
        [fit.model, p.name, p.value, p.se, p.unit, p.note] for fit in fits for p in fit.parameters
    ]
    absent: dict[str, list[str]] = {}
    for model, reason in fits[0].details.get("not_applicable", {}).items():
        absent.setdefault(reason, []).append(model)
    first = fits[0]
    return [
        Table(["Model", "Settings", "Note"], [[f.model, settings(f), f.note] for f in fits]),
        Table(
            ["Model", "Parameter", "Value", "Standard error", "Unit", "Note"],
            parameters,
            empty="No model here has named parameters.",
        ),
        Table(
            ["Not entered", "Why"],
            [[", ".join(models), reason] for reason, models in absent.items()],
            empty="Every model was entered.",
        ),
        Text(f"foulwatch {first.version}, seed {first.seed}, data {first.data_hash[:12]}", "muted"),
    ]


def _plain(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)
