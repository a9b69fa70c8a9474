"""Real logs with published values, thinned and spoiled as another rig would have."""

from functools import cache

import numpy as np

import foulwatch
from foulwatch.channels import CHANNELS
from tests.field.trial import UNITS, Trial, drop_out, in_drops, in_vessels, log_uniform, pick


@cache
def _readings(sheet):
    """A public run's seconds and channels in the trade's units, and its sheet."""
    run = foulwatch.measure(sheet)
    (log,) = run.results.opened.logs.merged(None)
    channels = {n: CHANNELS[n].conversion.from_si(v) for n, v in log.values.items() if n in UNITS}
    seconds = (log.time_us - run.results.opened.timeline.origin_us) / 1e6
    return seconds, channels, run.results.opened.sheet


def public_trial(folder, seed):
    random = np.random.default_rng([3, seed])
    return (_batch_ro, _nf_pilot)[seed % 2](folder, seed, random)


def _thinned(random, sheet, strides, until_s=np.inf):
    seconds, channels, read = _readings(sheet)
    stride = pick(random, strides)
    rows = np.flatnonzero(seconds < until_s)[random.integers(stride) :: stride]
    return seconds[rows], {name: values[rows] for name, values in channels.items()}, read, stride


def _batch_ro(folder, seed, random):
    """Its mean flux from 300 s to 900 s is 61.1 LMH."""
    seconds, channels, read, stride = _thinned(random, folder / "batch-ro", (1, 2, 5, 10, 30))
    shrunk = pick(random, (1, 10, 50))  # a smaller coupon of the same membrane
    grams = (channels["permeate_mass"] - np.nanmin(channels["permeate_mass"])) / shrunk
    grams = in_drops(random, grams, 0.05) if shrunk > 1 else grams
    vessel_g = log_uniform(random, max(0.5, 6 * np.median(np.diff(grams))), grams.max())
    channels = {"permeate_mass": in_vessels(grams, vessel_g).round(2)}
    what = f"batch RO {seed}: every {stride}th, area / {shrunk}, vessel of {vessel_g:.3g} g"
    if seed % 6 == 0:
        what += ", " + drop_out(random, channels, "permeate_mass", longest=0.1)[0]

    def errors(run):
        flux = run.flux
        if flux.empty:
            return {"flux": np.nan}
        drawn = np.interp(np.arange(300, 900), flux["elapsed_s"], flux["flux_lmh"])
        return {"flux": drawn.mean() / 61.1 - 1}

    conditions = "\n".join(
        f'{name} = "{read.constant(name, None)} {unit}"'
        for name, unit in (("tmp", "Pa"), ("temperature", "K"))
    )
    sheet = f'[membrane]\narea = "{read.area / shrunk} m^2"\n[conditions]\n{conditions}'
    return Trial(what, seconds, channels, sheet, errors)


def _nf_pilot(folder, seed, random):
    """Its first day has 20.2 LMH, 8.18 LMH/bar at 20 °C and a rejection of 0.427."""
    seconds, channels, _, stride = _thinned(random, folder / "nf-pilot", (1, 3, 12, 60), 40_000)
    sheet, what = 'type = "continuous"\n[membrane]\narea = "50 m^2"', f"NF pilot {seed}"
    mode = channels.pop("mode")
    words, _ = drop_out(random, channels, list(channels)[seed // 2 % len(channels)], longest=0.7)
    if random.random() < 0.5:
        channels["mode"], what = mode, f"{what} with modes"
        sheet += "\n[modes]\nfeed = [10]\nbackwash = [21]\nclean = [32]"

    def errors(run):
        published = {"flux_lmh": 20.2, "permeability_20c_lmh_bar": 8.18, "rejection": 0.427}
        return {name: run.flux[name].median() / value - 1 for name, value in published.items()}

    return Trial(f"{what}: every {stride}th, {words}", seconds, channels, sheet, errors)
