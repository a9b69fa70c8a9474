"""The laws through `ingest` and `refit`, as the views show them."""

import numpy as np
import pytest

from foulwatch.demo.writing import write_log, write_sheet
from foulwatch.modeling.physical.blocking.laws import EXPONENTS
from foulwatch.modeling.physical.blocking.run_fits import fit_run
from foulwatch.pipeline.ingest import ingest
from foulwatch.pipeline.refit import fit_run as fit_stored_run
from foulwatch.workspace import Workspace
from tests.commands import Cli
from tests.modeling.physical.blocking.batches import (
    STUDY,
    balance,
    integrate,
    truth,
    weighed_run,
)

SECONDS = np.arange(0, 9001, 30.0)
SHEET = """
    name = "{name}"
    start = 2026-02-02T09:00:00
    membrane = {{ area = "0.465 m^2" }}
    conditions = {{ tmp = "25 bar", temperature = "25 degC" }}

    [feed]
    volume = "30 L"
    retained = "lactose"
    components = {{ lactose = "40 g/L" }}
    permeate_density = "1000 kg/m^3"

    [[log]]
    file = "log.csv"
    time = {{ column = "t", unit = "s" }}
    channels.{channel} = {{ column = "reading", unit = "{unit}" }}
    """


@pytest.mark.parametrize(("channel", "unit"), [("flux", "LMH"), ("permeate_mass", "g")])
def test_each_row_of_the_study_s_table_comes_back(cli, tmp_path, channel, unit):
    for name, row in STUDY.items():
        weighed = balance(row, SECONDS, np.random.default_rng(0), scatter_g=0.05)
        reading = integrate(row, SECONDS)[0].round(3) if channel == "flux" else weighed
        home = tmp_path / "logs" / name
        write_log(home / "log.csv", {"t": SECONDS, "reading": reading})
        write_sheet(home / "run.toml", SHEET.format(name=name, channel=channel, unit=unit))
    cli("ingest", tmp_path / "logs")
    for name in STUDY:  # spares the campaign's contest; a run's own laws are still fitted
        cli("exclude", name, "--reason", "each has its own law")
    cli("refit")
    best = cli.query(
        "select * from parameters p join fits f using (fit_id, run, model) where rank = 1"
    )
    for name in STUDY:
        own = best[best["run"] == name].set_index("name")
        assert set(own["model"]) == {name}
        assert dict(own["value"][list(truth(name))]) == pytest.approx(truth(name), rel=0.02)


def test_intervals_from_a_balance_hold_the_truth():
    """A quick look; the benchmark has many more seeds and kinds of noise."""
    name, rng, hits = "limiting-flux-cake", np.random.default_rng(0), []
    for _ in range(15):
        fits = fit_run(weighed_run(SECONDS, balance(STUDY[name], SECONDS, rng)))
        fitted = next(fit for fit in fits if fit.model == name).parameters[:3]
        hits += [abs(p.value - truth(name)[p.name]) / p.se for p in fitted]
    assert np.mean(np.array(hits) < 1.645) >= 0.8
    assert np.median(hits) > 0.35  # 0.67 for exact errors


@pytest.fixture(scope="module")
def ceramic(public_data, tmp_path_factory):
    cli = Cli(Workspace(tmp_path_factory.mktemp("ceramic")))
    ingest(cli.workspace, [public_data / "ceramic-mf"])
    for name in cli.query("select run from runs")["run"]:
        assert fit_stored_run(cli.workspace, name) is None
    return cli


def errors_of(ceramic):
    return ceramic.query("select * from fits").pivot(
        index="run", columns="model", values="rmse_lmh"
    )


def test_the_ceramic_runs_give_the_independent_errors(ceramic):
    errors = errors_of(ceramic)[["cake", "intermediate", "standard", "complete"]]
    assert list(errors.loc["ceramic-20psi-hour1"]) == pytest.approx(
        [17.9, 28.6, 35.0, 41.5], rel=0.03
    )
    assert list(errors.loc["ceramic-60psi-hour2"]) == pytest.approx(
        [95.2, 225.5, 289.6, 341.4], rel=0.03
    )


def test_the_ceramic_cake_has_the_independent_constants(ceramic):
    sql = "select * from parameters where run = 'ceramic-20psi-hour1' and model = 'cake'"
    value = ceramic.query(sql).set_index("name")["value"]
    assert value["J0"] == pytest.approx(1256, rel=0.03)
    assert 2 * value["K"] * (value["J0"] / 1e3) ** 2 == pytest.approx(2.92, rel=0.03)


def test_the_best_extended_law_fits_each_ceramic_run_as_well_as_the_best_plain_one(ceramic):
    errors = errors_of(ceramic)
    plain, extended = errors[list(EXPONENTS)], errors.drop(columns=list(EXPONENTS))
    assert len(errors) == 8
    assert (extended.min(axis=1) <= plain.min(axis=1) * (1 + 1e-9)).all()
