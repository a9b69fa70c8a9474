"""A thousand logs spoiled as the field spoils them: how many give a wrong figure in silence?"""

import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

from benchmarks.harness import PUBLIC_DATA, Result
from tests.field.bench import bench_trial
from tests.field.plant import plant_trial
from tests.field.public import public_trial

# The rules were worked out on seeds below this one.
FIRST_SEED = 60_000
FAMILIES = {
    "Simulated bench runs": (bench_trial, 450),
    "Simulated trains": (plant_trial, 400),
    "Public logs": (partial(public_trial, PUBLIC_DATA), 150 * PUBLIC_DATA.is_dir()),
}


def run():
    for family, (make, count) in FAMILIES.items():
        verdicts = Counter()
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(FIRST_SEED, FIRST_SEED + count):
                trial = make(seed)
                verdict, warned, errors = trial.verdict(Path(folder))
                verdicts["right, with a warning" if verdict == "right" and warned else verdict] += 1
                if verdict == "silently wrong":
                    worst = errors.abs().idxmax()
                    yield Result(f"{trial.what}: {worst}", 100 * errors[worst], "%")
        for verdict in ("right", "right, with a warning", "null", "warned"):
            yield Result(f"{family}, of {count}: {verdict}", verdicts[verdict], "")
        wrong = verdicts["silently wrong"]
        yield Result(f"{family}, of {count}: silently wrong", wrong, "", target="0", met=not wrong)
