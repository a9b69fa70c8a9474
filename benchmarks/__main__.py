"""`python -m benchmarks [NAME...]` runs each benchmark in a process of its own."""

import importlib
import os
import platform
import subprocess
import sys

from benchmarks.harness import peak_memory

NAMES = (
    *(
        "readers",
        "importing",
        "resistances",
        "field",
        "uncertainty",
        "step_tests",
        "estimators",
        "laws",
        "diafiltration",
        "fibre",
    ),
    *("training", "forecast", "plants", "diagnosis"),
    *("contest", "refitting", "commands", "pages", "editor", "sources"),
    *("scale", "fleet", "idling", "faults"),
)


def line(result):
    parts = [f"{result.what}: {result.ours:.3g} {result.unit}".rstrip()]
    if result.theirs is not None:
        ratio = f", ratio {result.ours / result.theirs:.3g}" if result.theirs else ""
        parts.append(f"{result.peer} {result.theirs:.3g}{ratio}")
    if result.peak_mb is not None:
        parts.append(f"peak {result.peak_mb:.0f} MB")
    if result.target:
        parts.append(f"target {result.target}: {'met' if result.met else 'MISSED'}")
    return " | ".join(parts)


def run(name):
    print(name, flush=True)
    with peak_memory(os.getpid()) as peak:
        for result in importlib.import_module(f"benchmarks.{name}").run():
            print(f"  {line(result)}", flush=True)
    print(f"  peak memory of the whole benchmark, peers included: {peak.mb:.0f} MB", flush=True)


if __name__ == "__main__":
    names = sys.argv[1:] or NAMES
    if unknown := set(names) - set(NAMES):
        sys.exit(f"No benchmark is named {', '.join(unknown)}. There are: {', '.join(NAMES)}.")
    if len(names) == 1:
        run(names[0])
    else:
        print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
        sys.exit(max([subprocess.call([sys.executable, "-m", "benchmarks", n]) for n in names]))
