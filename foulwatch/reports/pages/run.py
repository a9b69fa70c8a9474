"""A run's page: the conclusion first, then what it rests on."""

from __future__ import annotations

from foulwatch.db.database import Connection
from foulwatch.db.indices import load_indices
from foulwatch.db.measurements import load_resistances
from foulwatch.db.predictions import latest_predictions
from foulwatch.db.reads import view_rows
from foulwatch.db.runs import StoredRun
from foulwatch.reports.blocks import Block, Link, Page, Section, Text, Tone
from foulwatch.reports.digits import clock
from foulwatch.reports.pages import diafiltration
from foulwatch.reports.pages.laws import law_sections
from foulwatch.reports.pages.run_accounts import account_section
from foulwatch.reports.pages.run_limits import crossed_sentence, limit_sections
from foulwatch.reports.pages.run_prediction import prediction_sections, prediction_sentence
from foulwatch.reports.pages.run_resistances import resistance_sections, resistance_sentence
from foulwatch.reports.pages.run_signals import Traces, flux_section, signal_section
from foulwatch.reports.pages.run_sources import source_sections
from foulwatch.reports.pages.run_tests import answer_sentence, bench_sections
from foulwatch.reports.pages.train import train_sections
from foulwatch.reports.pages.train_outlook import train_outlook


def run_page(connection: Connection, run: StoredRun) -> Page:
    tone: Tone
    if run.is_train:
        outlook = train_outlook(connection, run)
        lead, tone, sections = outlook.headline, outlook.tone, train_sections(connection, run)
    else:
        traces, resistances = Traces.of(connection, run), load_resistances(connection, run.id)
        predictions = latest_predictions(connection, run.id)
        predicted, tone = prediction_sentence(predictions)
        indices = load_indices(connection, run.id)
        measured = resistance_sentence(run, resistances, traces)
        lead = " ".join(filter(None, (answer_sentence(indices), measured, predicted)))
        sections = [
            *bench_sections(indices, run.sheet),
            *resistance_sections(resistances),
            flux_section(connection, run, traces),
            *prediction_sections(run, traces, predictions),
            *diafiltration.run_sections(connection, run),
            *law_sections(connection, run),
            signal_section(connection, run, traces),
        ]
    span = f"{clock(run.start_us, run.zone)} to {clock(run.end_us, run.zone)}, {run.timezone}"
    about = dict.fromkeys((run.campaign, run.membrane, run.feed, span))
    subtitle = " · ".join(part for part in about if part and part != run.name)
    if crossed := crossed_sentence(connection, run):
        lead, tone = f"{crossed} {lead}", "bad"
    sections[1:1] = limit_sections(connection, run)
    everything = [
        _remarks(connection, run),
        *sections,
        account_section(connection, run),
        *source_sections(connection, run),
    ]
    return Page(run.name, lead, everything, subtitle, tone, related_pages(run))


def related_pages(run: StoredRun) -> list[Link]:
    if run.is_train:
        return []
    links = [Link("Its campaign's models", "campaign", run.campaign)]
    if run.membrane:
        links.append(Link("Its membrane from run to run", "membrane", run.membrane))
    return links


def _remarks(connection: Connection, run: StoredRun) -> Section:
    """What a reader must know before trusting the figures."""
    blocks: list[Block] = [Text(run.notes, "muted")] if run.notes else []
    if run.excluded:
        reason = run.exclusion_reason or "no reason was given"
        blocks.append(Text(f"Excluded from the models: {reason}", "warning"))
    refused = view_rows(connection, "files", run=run.name, status="refused").records()
    blocks += [Text(f"Refused, and not in these figures: {f['message']}", "bad") for f in refused]
    if run.is_train:  # a batch run's only alert is in its lead
        alerts = view_rows(connection, "alerts", run=run.name, open=True).records()
        # The lead has said when cleaning is due.
        alerts = [a for a in alerts if a["kind"] not in ("threshold-crossed", "threshold-near")]
        blocks += [Text(a["message"], "muted" if a["acknowledged_by"] else "bad") for a in alerts]
    warnings = view_rows(connection, "notes", run=run.name, kind="warning").records()
    return Section("", [*blocks, *(Text(note["message"], "warning") for note in warnings)])
