"""Everything that the editor shows of an open sheet."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from foulwatch.channels import CUMULATIVE, FLUX_SOURCES, split_stage
from foulwatch.dashboard.editor import questions as ask
from foulwatch.dashboard.editor.figures import figure_sections, flux_in
from foulwatch.dashboard.editor.inputs import Answers, Doubt, Input, Row, control
from foulwatch.dashboard.editor.log_tables import LogTable, log_table
from foulwatch.dashboard.editor.plot import editor_plot
from foulwatch.db.database import Database
from foulwatch.db.runs import stored_runs
from foulwatch.errors import FoulwatchError, Refusal
from foulwatch.pipeline.editing.columns import LogHead, kind_of_mode, modes_listed
from foulwatch.pipeline.editing.earlier_runs import fits_columns
from foulwatch.pipeline.editing.open_sheets import OpenSheet
from foulwatch.pipeline.editing.preview import Preview
from foulwatch.pipeline.measure import MeasuredRun
from foulwatch.reports.blocks import Section
from foulwatch.sheet.editing import tables_at, value_at
from foulwatch.workspace import Workspace

_MOST_EARLIER_RUNS = 30
_WAITING = "There are no figures until that is filled in."


@dataclass
class Form:
    """With a `fault` there are no figures. A sheet that is not `readable` is shown only as text."""

    opened: OpenSheet
    fault: str = ""
    readable: bool = False
    is_train: bool = False
    missing: Sequence[str] = ()
    unconfirmed: int = 0
    logs: Sequence[LogTable] = ()
    unread: Sequence[str] = ()
    earlier_runs: Mapping[str, str] = field(default_factory=dict)
    facts: Sequence[Input] = ()
    more: Mapping[str, Sequence[Input]] = field(default_factory=dict)
    lists: dict[str, tuple[ask.ListOf, Sequence[Row]]] = field(default_factory=dict)
    phase_flux: Sequence[float | None] = ()
    modes: Sequence[tuple[Input, float]] = ()
    mode_doubts: Sequence[Doubt] = ()
    other_doubts: Sequence[Doubt] = ()
    figures: Sequence[Section] = ()
    plot: dict[str, Any] | None = None
    names: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def why_not_saved(self) -> str:
        missing = f"Still missing: {', '.join(self.missing)}."
        return f"Nothing was saved. {missing if self.fault == _WAITING else self.fault}"


def form_of(workspace: Workspace, database: Database, opened: OpenSheet) -> Form:
    try:
        preview = Preview(workspace, database, opened)
    except FoulwatchError as error:
        return Form(opened, str(error))
    run, fault = None, None
    try:
        run = preview.measure()
    except FoulwatchError as error:
        fault = error
    document, doubts = preview.document, opened.sheet.doubts()
    answers = Answers(document, doubts, fault)
    form = Form(opened, readable=True, is_train=document.get("type") == "continuous")
    form.unconfirmed, form.plot = len(doubts), editor_plot(preview, run)
    form.logs = [log_table(answers, n, head) for n, head in enumerate(preview.heads)]
    form.unread = preview.unread()
    _add_facts(form, answers)
    _add_phases(form, answers, preview, run)
    _add_earlier_runs(form, database, preview)
    form.other_doubts = answers.other_doubts()
    form.missing = _missing(form, answers)
    form.figures = figure_sections(run, bool(form.missing)) if run else []
    form.fault = _in_plain_words(fault, form, answers) if fault else ""
    return form


def _mapped(document: Mapping[str, Any]) -> set[str]:
    """What the logs measure, of the whole train or of any stage."""
    tables = (log.get("channels") for log in tables_at(document, "log"))
    return {split_stage(name)[1] for t in tables if isinstance(t, dict) for name in t}


def _unlogged(answers: Answers) -> list[ask.Question]:
    """The conditions that must be typed in."""
    mapped = _mapped(answers.document)
    logged = {"tmp": mapped & {"tmp", "feed_pressure"}, "temperature": mapped & {"temperature"}}
    return [
        question for question in (ask.TMP, ask.TEMPERATURE) if not logged[str(question.keys[1])]
    ]


def _add_facts(form: Form, answers: Answers) -> None:
    document, mapped, unlogged = answers.document, _mapped(answers.document), _unlogged(answers)
    phases = [phase for phase in tables_at(document, "phase") if phase.get("kind") != "idle"]
    needed = [q for q in unlogged if not (phases and all(q.keys[1] in phase for phase in phases))]
    areas = [] if tables_at(document, "stage") and not answers.given(ask.AREA) else [ask.AREA]
    if (
        mapped & {*CUMULATIVE, "permeate_flow"}
        and "flux" not in mapped
        and "module" not in document
    ):
        needed += areas
    desalts = "permeate_conductivity" in mapped or answers.given(ask.OSMOTIC)
    is_osmotic = value_at(document, ("membrane", "process")) in ("nf", "ro") or "stage" in document
    needed += [ask.OSMOTIC] * (desalts and is_osmotic and form.is_train)
    first = [
        *[ask.NAME] * (form.opened.run is None),
        ask.TYPE,
        *areas,
        *(q for q in (ask.TMP, ask.TEMPERATURE) if q in unlogged or answers.given(q)),
        *(ask.MEMBRANE, ask.FEED),
        *[ask.PROCESS] * form.is_train,
        *[ask.OSMOTIC] * desalts,
        *[ask.START] * (answers.given(ask.START) or not form.plot),
        ask.ZONE,
    ]
    form.facts = [answers.input(question, needed=question in needed) for question in first]
    rest = [q for q in (ask.START, ask.PROCESS, ask.OSMOTIC, *ask.MORE) if q not in first]
    conditions = document.get("conditions")
    own = [name for name in conditions if "." not in name] if isinstance(conditions, dict) else []
    rest += [ask.Question(f"conditions.{n}", n) for n in own if n not in ("tmp", "temperature")]
    more: dict[str, Sequence[ask.Question]] = {"More about the run": rest}
    if form.is_train:
        more["Thresholds, baseline and costs"] = [*ask.THRESHOLDS, *ask.BASELINE_AND_COSTS]
    else:
        more["Uncertainty of the instruments"] = ask.UNCERTAINTIES
    form.more = {title: [answers.input(q) for q in group] for title, group in more.items()}
    for listed in (ask.STAGES, ask.EXCLUSIONS, *ask.EVENTS):
        if form.is_train or listed is ask.EXCLUSIONS or tables_at(document, listed.name):
            form.lists[listed.name] = listed, answers.rows(listed)


def _add_phases(form: Form, answers: Answers, preview: Preview, run: MeasuredRun | None) -> None:
    document, unlogged = answers.document, [str(q.keys[1]) for q in _unlogged(answers)]
    phases, listed = tables_at(document, "phase"), modes_listed(document)
    shown = {"kind", "from", "to", *unlogged, *(key for phase in phases for key in phase)}
    if phases or not (form.is_train or listed):
        columns = [question for question in ask.PHASES.columns if question.path in shown]
        form.lists["phase"] = ask.PHASES, answers.rows(ask.PHASES, columns)
    with suppress(FoulwatchError):
        form.phase_flux = [flux_in(run, phase) for phase in preview.marking().phases] if run else []
    modes = []
    for value, share in next((log.modes for log in form.logs if log.modes), {}).items():
        question, kind = ask.Question("", value), kind_of_mode(listed, value)
        modes.append((Input(question, control("mode", "modes", value), kind, ask.KINDS), share))
    form.modes, form.mode_doubts = modes, answers.doubts(("modes",), "Modes")


def _add_earlier_runs(form: Form, database: Database, preview: Preview) -> None:
    with database.reading() as connection:
        runs = stored_runs(connection)[::-1]
    form.names = {
        "membrane.name": sorted({run.membrane for run in runs if run.membrane}),
        "feed.name": sorted({run.feed for run in runs if run.feed}),
        "campaign": sorted({run.campaign for run in runs}),
    }
    if form.opened.is_draft:
        heads = [head if isinstance(head, LogHead) else None for head in preview.heads]
        alike = [run for run in runs[: 10 * _MOST_EARLIER_RUNS] if fits_columns(run, heads)]
        offered = {run.name: f"{run.name} (same columns)" for run in alike[:_MOST_EARLIER_RUNS]}
        form.earlier_runs = offered | {
            run.name: run.name for run in runs[:_MOST_EARLIER_RUNS] if run.name not in offered
        }


def _missing(form: Form, answers: Answers) -> list[str]:
    """What some figure waits for."""
    missing = [one.question.label for one in form.facts if one.needed]
    units = (column.unit for log in form.logs for column in log.columns)
    missing += [unit.question.label for unit in units if unit and unit.needed]
    stages = enumerate(tables_at(answers.document, "stage"), 1)
    missing += [f"Area of stage {n}" for n, stage in stages if value_at(stage, ("area",)) is None]
    if not _mapped(answers.document) & set(FLUX_SOURCES):
        missing.append("A column of permeate mass, volume, flow or flux")
    else:
        unused = (log for log in form.logs if {c.use.value for c in log.columns} == {""})
        missing += [f"The time and the channels in {log.title}" for log in unused]
    if (
        form.modes
        and "phase" not in answers.document
        and "feed" not in modes_listed(answers.document)
    ):
        missing.append("The mode in which the rig is on feed")
    return missing


def _in_plain_words(fault: FoulwatchError, form: Form, answers: Answers) -> str:
    """A refusal is written for someone with the sheet in an editor."""
    if not isinstance(fault, Refusal):
        return str(fault)
    about_area = "area" in f"{fault.place} {fault.cause}" and "area" in str(form.missing).lower()
    if about_area or (fault.place.endswith(("channels`", "modes.feed`")) and form.missing):
        return _WAITING
    if fault.file not in (form.opened.path.name, answers.document["name"]):
        return str(fault)
    place = fault.place.strip("`").replace("#", "").replace(".", ", ").replace("_", " ")
    said = ": ".join(filter(None, [place, fault.cause.rstrip(".")]))
    return f"{said[0].upper()}{said[1:]}.\n{fault.remedy}"
