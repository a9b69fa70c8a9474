"""Kills, full disks and lost connections at seeded random moments, on both databases.

After each, the command is run again, and the store must equal an undisturbed one in every row.
It needs POSIX, as each trial is forked from a process that has loaded everything.
"""

import gc
import random
import shutil
from contextlib import nullcontext
from itertools import count

from benchmarks.faults.injection import Disk, Fault, in_a_child, scratch_disk
from benchmarks.faults.jobs import JOBS, Site, contents
from benchmarks.harness import Result
from foulwatch.common.process_tuning import tune_process
from tests import postgres

# For each kind of fault on each database. A fault that the command does not feel is not counted.
STRIKES = {"ingest": 20, "refit": 8, "backup": 8, "migration": 8}


def trial(job, site, fault, undisturbed):
    """Whether the fault was felt, and what is wrong afterwards."""
    site.reset()
    ending = in_a_child(lambda: job.do(site), site, fault)
    site.disk.empty()
    wrong = [f"no plain message: {ending.said}"] if ending.how == "crashed" else []
    wrong += job.harm(site)
    # A command that says that it is done is taken at its word.
    if ending.how != "done" and (again := in_a_child(lambda: job.do(site), site)).how != "done":
        return True, [*wrong, f"the next run {again.how}: {again.said}"]
    found = contents(job, site)
    wrong += [f"{part} differs" for part in undisturbed if found.get(part) != undisturbed[part]]
    return ending.how != "done", wrong


def trials(job, site, kinds):
    job.prepare(site)
    site.keep()
    job.do(site)  # loads and compiles all that it needs, for the children to inherit
    gc.freeze()
    site.reset()
    whole = in_a_child(lambda: job.do(site), site)
    assert whole.how == "done", whole.said
    undisturbed = contents(job, site)
    for kind in kinds:
        what = f"{job.name} on {site.database_name}, {kind}"
        chance, struck, failed = random.Random(what), 0, 0
        for tried in count(1):
            fault = Fault.drawn(kind, chance, whole)
            felt, wrong = trial(job, site, fault, undisturbed)
            struck, failed = struck + felt, failed + bool(wrong)
            if wrong:
                print(f"    {what}, {fault}: {'; '.join(wrong)}", flush=True)
            if struck == STRIKES[job.name] or tried == 5 * STRIKES[job.name]:
                break
        yield f"{what}: {struck} felt of {tried}", struck, failed


def run(jobs=JOBS):
    tune_process()
    felt = harmed = 0
    installed = postgres.running_postgres() if postgres.programs() else nullcontext()
    with scratch_disk() as disk, installed as server:
        print(f"  A full disk is {Disk.KINDS[disk.is_mounted]}.", flush=True)
        if server is None:
            print(f"  {postgres.NOT_INSTALLED}", flush=True)
        elif disk.is_mounted:
            (folder := disk.folder / "postgres").mkdir()
            shutil.chown(folder, **postgres.UNPRIVILEGED)
            server.psql(f"CREATE TABLESPACE small LOCATION '{folder}'")
        for job in jobs:
            for used in dict.fromkeys((None, server)):
                kinds = ("killed", "disk full", *["connection lost"] * bool(used))
                for what, struck, failed in trials(job, Site(disk, used), kinds):
                    felt, harmed = felt + struck, harmed + failed
                    yield Result(f"{what}; trials with harm", failed, "")
    yield Result("Faults that were felt", felt, "", target="200 or more", met=felt >= 200)
    yield Result("Trials with harm", harmed, "", target="none", met=not harmed)
