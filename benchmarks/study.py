"""How long the study takes, and how much iSSO-DE's result owes to an assumption.

python -m benchmarks.study time [FLAGS OF dispatch study]
python -m benchmarks.study isso
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from controller.site_file import SiteFile
from controller.study.design import read_days
from optimizer import study
from optimizer.candidates import Judge
from optimizer.study.algorithms import Isso
from optimizer.study.landscape import Landscape
from optimizer.study.methods import Evolution, Method
from optimizer.study.optimum import optimum_of
from plant.state import initial_state

PARTICLES, GENERATIONS, REPEATS = 150, 200, 10


def time_study(flags: list[str]) -> None:
    study.load()  # compiling is no part of it
    command = [str(Path(sys.executable).with_name("dispatch")), "study", "--json", *flags]
    started = time.monotonic()
    runs = json.loads(subprocess.check_output(command))["runs"]
    seconds, used = time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"{len(runs)} searches, {sum(run['evaluations'] for run in runs):,} evaluations")
    print(f"{seconds:.1f} s by the clock, {used.ru_utime + used.ru_stime:.1f} s of processor time")
    print(f"{used.ru_maxrss / 1024:.0f} MB at most")


def vary_isso_reach() -> None:
    """The study takes N, in the step 1 / 2N, as one step's genes. It may be the whole day's."""
    site = SiteFile(None).load()
    judges = [
        Judge(site, d.window, initial_state(site), False) for d in read_days(site, Path(), ())
    ]
    keys = [optimum_of(judge, "payoff", time.monotonic() + 300) for judge in judges]
    for encoding in ("decoder", "paper"):
        for genes in (4, 96):
            gaps = np.zeros((len(keys), REPEATS))
            for day, repeat in np.ndindex(gaps.shape):
                key, random = keys[day], np.random.default_rng([day, repeat])
                landscape = Landscape(key.problem, key.aim, encoding, PARTICLES)
                isso = Isso(landscape, Method("iSSO-DE", None, Evolution()), PARTICLES, random)
                isso.reach = 1 / (2 * genes)
                for generation in range(1, GENERATIONS + 1):
                    isso.advance(generation)
                closeness = max(1 - landscape.loss(isso.swarm.fitness).min(), 0)
                gaps[day, repeat] = key.target - closeness
            by_day = gaps.mean(axis=1).round(4)
            print(f"{encoding:8} N = {genes:2}: mean gap {gaps.mean():.4f}, by day {by_day}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["time", *flags]:
            time_study(flags)
        case ["isso"]:
            vary_isso_reach()
        case _:
            sys.exit(__doc__)
