"""A simulated bench run of water, feed and rinse, as other people's rigs would log it."""

import numpy as np

from tests.field.trial import Trial, drop_out, in_drops, in_vessels, log_uniform, pick
from tests.modeling.measured.rigs import LMH, water_at

RM, RIF, RRF = 3e12, 1.5e12, 4e12
EDGES = (0, 1200, 4800, 6000)
HABITS = (
    *("plain", "set points", "swings", "refill", "compaction", "knocks", "slugs", "two ranges"),
    *("dropout", "dropout"),
)


def bench_trial(seed):
    random, habit = np.random.default_rng([1, seed]), HABITS[seed % len(HABITS)]
    fine = np.arange(0, EDGES[-1], 0.25) + 0.125
    resistance, planted = _resistances(random, fine, habit)
    bar, water = _pressure(random, fine, habit), water_at(25)
    flux = bar * 1e5 / (water.mu * resistance)
    grams_per_s = log_uniform(random, 0.004, 2)
    area = grams_per_s / (flux.mean() * water.rho * 1e3)

    step = pick(random, (1, 2, 5, 10, 20, 30, 60))
    seconds = np.arange(random.uniform(0, step), EDGES[-1] + step, step).round(2)
    what = [f"bench {seed}: {habit}, every {step} s, {grams_per_s:.2g} g/s"]
    if random.random() < 0.75:
        total = np.interp(seconds, fine + 0.125, np.cumsum(flux) * 0.25 * area * water.rho * 1e3)
        channels = {"permeate_mass": _weighed(random, total, grams_per_s, step, habit, what)}
    else:
        flow = np.interp(seconds, fine, flux) * area * 3.6e6
        channels = {"permeate_flow": flow * random.normal(1, 0.004, len(flow))}
    channels["tmp"] = np.interp(seconds, fine, bar) * random.normal(1, 0.003, len(seconds))
    channels["temperature"] = random.normal(25, 0.05, len(seconds)).round(2)
    if habit == "dropout":
        what.append(drop_out(random, channels, list(channels)[seed // len(HABITS) % 3])[0])

    phases = [
        f'[[phase]]\nkind = "{kind}"\nfrom = "{start} s"\nto = "{end} s"'
        for kind, start, end in zip(("water", "feed", "rinse"), EDGES, EDGES[1:], strict=False)
    ]
    if habit in ("plain", "refill", "knocks") and random.random() < 0.6:
        # Only the feed is logged, with no gauge and no list of phases, after a wait for flow.
        name, rows = next(iter(channels)), seconds <= EDGES[2]
        rows &= seconds >= EDGES[1] - pick(random, (0, 300))
        values = channels[name]
        values[seconds < EDGES[1]] = values[seconds >= EDGES[1]][0] * (name == "permeate_mass")
        seconds, channels = seconds[rows], {name: values[rows]}
        phases = ['[conditions]\ntmp = "2 bar"\ntemperature = "25 degC"']
        del planted["rm"]
        what.append("feed alone")

    def errors(run):
        found = run.resistances.iloc[0]
        figures = {name: found[f"{name}_per_m"] / value - 1 for name, value in planted.items()}
        feed = run.flux.query("phase == 'feed'")
        if feed.empty:
            return figures | {"flux": np.nan}
        # The flux that is given, and the mean that a reader would take from its curve.
        ratio = feed["flux_lmh"] * LMH / np.interp(feed["elapsed_s"], fine, flux)
        # A meter cannot know what flowed between its readings.
        at = fine if "permeate_mass" in channels else seconds
        at = at[(at > EDGES[1]) & (at < EDGES[2])]
        drawn = np.interp(at, feed["elapsed_s"], feed["flux_lmh"] * LMH)
        figures["mean flux"] = drawn.mean() / np.interp(at, fine, flux).mean() - 1
        return figures | ({} if habit == "swings" else {"flux": ratio.median() - 1})

    sheet = "\n".join([f'[membrane]\narea = "{area} m^2"', *phases])
    return Trial(", ".join(what), seconds, channels, sheet, errors)


def _resistances(random, fine, habit):
    """The resistance at every instant, and the figures that are planted in it."""
    feed = np.clip(fine - EDGES[1], 0, 3600)
    fouled = np.sqrt(1 + feed / random.uniform(200, 3000)) - 1
    fouled /= fouled[-1]
    if habit == "refill":
        refilled = random.uniform(1500, 3500)
        fouled = fouled - random.uniform(0.1, 0.4) * (feed > refilled)
    on_water = RM * np.ones(len(fine))
    if habit == "compaction":
        on_water /= 1 + random.uniform(0.05, 0.4) * np.exp(-fine / random.uniform(100, 800))
    on_feed = RM + (RIF + RRF) * fouled
    resistance = np.select([fine < EDGES[1], fine < EDGES[2]], [on_water, on_feed], RM + RIF)
    rm, rt = on_water[fine < EDGES[1]][-1], on_feed[-1]
    return resistance, {"rm": rm, "rt": rt}


def _pressure(random, fine, habit):
    if habit == "set points":
        return random.uniform(1, 3, 40)[(fine // pick(random, (200, 300, 600))).astype(int)]
    if habit == "swings":
        period = log_uniform(random, 20, 600)
        return 2 * (1 + random.uniform(0.05, 0.6) * np.sin(2 * np.pi * fine / period))
    return np.full(len(fine), 2.0)


def _weighed(random, grams, grams_per_s, step, habit, what):
    if grams_per_s < 0.1:
        grams, digit = in_drops(random, grams, random.uniform(0.02, 0.06)), 0.01
    else:
        digit = pick(random, (0.01, 0.1))
    if habit == "slugs":
        grams = in_drops(random, grams, grams_per_s * log_uniform(random, 1, 10), uneven=0.7)
    vessel_g = log_uniform(random, max(0.5, 30 * digit, 4 * step * grams_per_s), grams[-1])
    what.append(f"vessel of {vessel_g:.3g} g")
    grams = in_vessels(grams, vessel_g) + random.normal(0, 0.5 * digit, len(grams))
    if habit == "knocks":
        grams[random.integers(len(grams), size=4)] += random.uniform(-50, 50, 4)
    if habit == "two ranges":
        digit = np.where(grams > random.uniform(0.2, 0.95) * vessel_g, 0.1, 0.01)
    return np.round(grams / digit) * digit
