"""The soy study of Rajabzadeh, Moresoli and Marcos (2010): its cases and its printed results."""

from dataclasses import replace

import numpy as np

from foulwatch.modeling.measured.results import Resistances
from foulwatch.modeling.physical.fibre.calibration import calibrate
from foulwatch.modeling.physical.fibre.case import FibreCase
from foulwatch.modeling.physical.fibre.experiments import Experiment
from foulwatch.sheet.strict_tables import validated

PLAIN = {
    "model": "hollow-fibre",
    "module": {"fibres": 50, "radius": "0.5 mm", "length": "0.3 m", "resistance": "1.5e12 1/m"},
    "feed": {
        "volume": "1.57 L",
        "concentration": "10 kg/m^3",
        "density": "997 kg/m^3",
        "solvent_viscosity": "1.0 mPa*s",
        "viscosity_slope": "0.0432 m^3/kg",
        "diffusivity": "5e-11 m^2/s",
    },
    "fouling": {
        "k_reversible": "1.8e-12 kg/m",
        "k_irreversible": "1.4e5 kg*s/m^3",
        "irreversible_initial": "5.8e11 1/m",
        "irreversible_limit": "2.0e12 1/m",
        "polarisation": "1.5e12 1/m",
        "polarisation_slope": "2.5e-5 1/Pa",
    },
    "operation": {"tmp": "34.5 kPa", "mean_velocity": "1 m/s", "until_vcr": 5},
}


def changed(document=PLAIN, **values):
    """The case with other values for keys that it has."""
    return {
        name: {key: values.get(key, value) for key, value in table.items()}
        if isinstance(table, dict)
        else table
        for name, table in document.items()
    }


FEEDS = {
    "plain": PLAIN,
    "acidified": changed(
        viscosity_slope="0.0196 m^3/kg",
        diffusivity="2.5e-11 m^2/s",
        k_reversible="0.8e-12 kg/m",
        k_irreversible="2.0e5 kg*s/m^3",
        irreversible_initial="1.31e12 1/m",
        irreversible_limit="4.2e12 1/m",
        polarisation="0.8e12 1/m",
        polarisation_slope="5.7e-5 1/Pa",
    ),
}
# Rrf and Rif in 1e12 1/m, by VCR.
MODELLED = {
    "plain": {2: (3.57, 1.78), 3: (3.99, 1.93), 4: (4.26, 1.97)},
    "acidified": {2: (4.78, 3.80), 2.4: (5.19, 3.93), 3.3: (5.89, 4.07)},
}
MEASURED = {
    "plain": {2: (3.9, 1.62), 3: (5.2, 1.92), 4: (5.28, 2.03)},
    "acidified": {2: (5.5, 3.47), 2.4: (None, 3.92), 3.3: (7.4, 4.17)},
}
SECONDS_TO_VCR_3 = 4020
RATES = ("k_reversible", "k_irreversible")


def case(feed="plain", **values):
    return validated(FibreCase, changed(FEEDS[feed], **values), "case.toml")


def measurements(feed):
    """An experiment for each measured resistance."""
    soy = case(feed)
    return [
        Experiment(feed, soy.rig, [replace(soy.stage, until_vcr=vcr)], Resistances(**{n: r * 1e12}))
        for vcr, pair in MEASURED[feed].items()
        for n, r in zip(("rrf", "rif"), pair, strict=True)
        if r
    ]


def miss(experiment, constants):
    """The relative error of the mean resistance along the fibre."""
    history = experiment.simulate(constants)
    name = "rrf" if experiment.resistances.rrf else "rif"
    return abs(history.mean(getattr(history.end, name)) / getattr(experiment.resistances, name) - 1)


def refitted(feed, experiments):
    start = case(feed).constants
    return calibrate(experiments, start, RATES).constants(start)


def refit_errors():
    errors = []
    for feed in FEEDS:
        constants = refitted(feed, points := measurements(feed))
        errors += [miss(point, constants) for point in points]
    return np.array(errors)


def leave_one_out_errors():
    errors = []
    for feed in FEEDS:
        points = measurements(feed)
        for point in points:
            errors.append(miss(point, refitted(feed, [p for p in points if p is not point])))
    return np.array(errors)


def studys_errors():
    pairs = (
        zip(MODELLED[feed][vcr], measured, strict=True)
        for feed in FEEDS
        for vcr, measured in MEASURED[feed].items()
    )
    return np.array([abs(model / found - 1) for pair in pairs for model, found in pair if found])
