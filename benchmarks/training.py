"""Levenberg-Marquardt beside BFGS and conjugate gradients, on the bioreactor study's network.

All three start from the same weights of a 7-5 network and lower the same squared error. The rows
are a train's days, of which a third is held out at random, as in the study.
"""

import tempfile
import time
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import foulwatch
from benchmarks.harness import PUBLIC_DATA, Result
from foulwatch.demo import train
from foulwatch.modeling.surrogate.marquardt import descend, mean_square
from foulwatch.modeling.surrogate.network import Network
from foulwatch.modeling.surrogate.training_rows import Rows, one_thread
from foulwatch.modeling.trains.estimate import COLUMNS, HIDDEN, estimate_inputs

STARTS, STEPS, MOST_STEPS = 10, 30, 3000
PEERS = {"BFGS": "BFGS", "conjugate gradients": "CG"}


def days_of(folder):
    results = foulwatch.measure(folder).results
    days = results.joined("days")
    days = days.set_index(pd.DatetimeIndex(days.pop("day"))).astype(float)
    table = estimate_inputs(days, results.train.periods)[COLUMNS].to_numpy()
    x, y = table[:, :-1], table[:, -1]
    x = 2 * (x - x.min(axis=0)) / np.ptp(x, axis=0) - 1
    return Rows(x, (y - y.mean()) / y.std(), np.ones(len(y)), np.zeros(len(y)))


def error_and_gradient(weights, sizes, rows):
    """By back-propagation, so that the peers do not pay for a whole Jacobian."""
    layers, signals = Network(sizes, weights).layers(), [rows.x]
    for layer in layers[:-1]:
        signals.append(np.tanh(signals[-1] @ layer[:-1] + layer[-1]))
    miss = signals[-1] @ layers[-1][:-1] + layers[-1][-1] - rows.y[:, None]
    back, parts = 2 * miss / len(miss), []
    for layer, signal in zip(layers[::-1], signals[::-1], strict=True):
        parts.insert(0, np.vstack([signal.T @ back, back.sum(axis=0)]).ravel())
        back = back @ layer[:-1].T * (1 - signal**2)
    return float(np.mean(miss**2)), np.concatenate(parts)


def peer(method, start, rows, steps, goal=0.0):
    def stop(intermediate_result):
        if intermediate_result.fun <= goal:
            raise StopIteration

    options = {"maxiter": steps, "gtol": 0}
    arguments = (error_and_gradient, start.weights, (start.sizes, rows), method)
    found = minimize(*arguments, jac=True, callback=stop, options=options)
    return Network(start.sizes, found.x), found.nit


def race(rows, seed):
    """By method: held-out R² after STEPS, and the steps and seconds to our training error."""
    random = np.random.RandomState(seed)
    held = random.permutation(len(rows)) < len(rows) // 3
    learned, start = rows[~held], Network.random((rows.x.shape[1], *HIDDEN, 1), random)

    def r2(network):
        return 1 - mean_square(network, rows[held]) / rows.y[held].var()

    began = time.process_time()
    *_, ours = islice(descend(start, learned, 0.0), STEPS)
    found = {"ours": (r2(ours), STEPS, time.process_time() - began)}
    for name, method in PEERS.items():
        began = time.process_time()
        _, steps = peer(method, start, learned, MOST_STEPS, mean_square(ours, learned))
        seconds = time.process_time() - began
        found[name] = (r2(peer(method, start, learned, STEPS)[0]), steps, seconds)
    return found


def compared(what, folder):
    rows = days_of(folder)
    with one_thread():
        races = [race(rows, seed) for seed in range(STARTS)]
    medians = {name: np.median([one[name] for one in races], axis=0) for name in races[0]}
    titles = (
        (f"held-out R² after {STEPS} steps", ""),
        (f"steps to the same training error, at most {MOST_STEPS}", ""),
        ("CPU time to that error", "s"),
    )
    for at, (title, unit) in enumerate(titles):
        for name in PEERS:
            yield Result(f"{what}: {title}", medians["ours"][at], unit, name, medians[name][at])


def run():
    if (PUBLIC_DATA / "mbr-plant").is_dir():
        yield from compared("mbr-plant", PUBLIC_DATA / "mbr-plant")
    with tempfile.TemporaryDirectory() as folder:
        yield from compared("simulated bioreactor", train.write(Path(folder)).first[0])
