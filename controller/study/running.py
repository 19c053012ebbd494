"""Runs a study on threads: the compiled searches and HiGHS both release the GIL.

A search's seed comes from its place in the design, so no result depends on the number of threads.
"""

import hashlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

from controller.study.design import Day, Settings, Treatment, treatments
from controller.study.results import Sample, Search, Study
from optimizer.candidates import Judge
from optimizer.deadline import within
from optimizer.model.aim import totals_of
from optimizer.model.problem import SolverError, schedule_of
from optimizer.study import load
from optimizer.study.landscape import Landscape
from optimizer.study.methods import Encoding
from optimizer.study.optimum import AnswerKey, GivesWayError, optimum_of
from optimizer.study.search import search
from plant.audit import audit
from plant.audit.accounting import score
from plant.audit.concessions import concession_note
from plant.errors import InputError
from plant.notes import Note
from plant.site import Site
from plant.state import initial_state

KEY_SECONDS = 300  # for one day's scale and optimum

Cell = tuple[Day, Encoding, Treatment]
Progress = Callable[[str, float], None]


def run_study(
    site: Site,
    days: Sequence[Day],
    settings: Settings,
    threads: int = 1,
    show: Progress = lambda _doing, _share: None,
) -> Study:
    started = time.monotonic()
    with _pool(threads) as (pool, stopped):
        show("Finding the optima", 0)
        keys = dict(zip(days, pool.map(partial(_key, site, settings), days), strict=True))
        show("Loading the algorithms", 0)
        load()

        cells = [
            (day, encoding, treatment)
            for encoding in settings.encodings
            for day in days
            for treatment in treatments(day.season)
        ]
        # A repeat of every treatment at a time, so that a busy spell slows them all alike.
        pending = [
            (cell, pool.submit(_search, keys[cell[0]], cell, repeat, settings, stopped))
            for repeat in range(settings.repeats)
            for cell in cells
        ]
        searches: dict[Cell, list[Search]] = {cell: [] for cell in cells}
        for done, (cell, future) in enumerate(pending):
            show(f"Search {done + 1:,} of {len(pending):,}", done / len(pending))
            searches[cell].append(future.result())

    samples = [Sample(*cell, keys[cell[0]].target, found) for cell, found in searches.items()]
    notes = list(_notes(settings, keys))
    return Study(site, settings, keys, samples, notes, time.monotonic() - started)


@contextmanager
def _pool(threads: int) -> Iterator[tuple[ThreadPoolExecutor, threading.Event]]:
    """On Ctrl-C, searches stop at their next generation, and HiGHS is not waited for."""
    pool, stopped = ThreadPoolExecutor(threads, "study"), threading.Event()
    try:
        yield pool, stopped
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)


def _key(site: Site, settings: Settings, day: Day) -> AnswerKey:
    judge = Judge(site, day.window, initial_state(site), released=False)
    try:
        return within(KEY_SECONDS, partial(optimum_of, judge, settings.negative_ideal))
    except GivesWayError as error:
        why = concession_note(error.concession, day.window.timeline, site.zone).message
        if day.file is None:
            place, mend = f"Xikou's {day.name} day", "Give this plant's own days with --inputs"
        else:
            place, mend = str(day.file), "Choose another day, or ease that limit in the site file"
        raise InputError(
            f"{place}: a study needs a day on which the plant can keep every limit. {why} {mend}"
        ) from error
    except SolverError as error:
        raise SolverError(f"HiGHS found no optimum for {day.name}: {error}") from error


def _search(
    key: AnswerKey, cell: Cell, repeat: int, settings: Settings, stopped: threading.Event
) -> Search:
    """One search, judged by the audit and the accounts and not by its own fitness."""
    day, encoding, treatment = cell
    start_s = int(day.window.timeline.edges_s[0])
    place = repr((settings.seed, start_s, encoding, treatment.label, repeat))
    seed = int.from_bytes(hashlib.sha256(place.encode()).digest()[:6])  # exact in any JSON reader
    landscape = Landscape(key.problem, key.aim, encoding, settings.particles)
    found = search(
        landscape, treatment.method, settings.particles, settings.generations, seed, stopped.is_set
    )

    schedule = schedule_of(key.problem, found.dispatch)
    plan = key.judge.site, key.judge.window, key.judge.state, schedule
    checked, figures = audit(*plan), score(*plan)
    is_feasible = not (checked.faults or checked.concessions)
    return Search(
        seed=seed,
        schedule=schedule,
        score=figures,
        is_feasible=is_feasible,
        closeness=max(1 - key.aim.loss(totals_of(figures)), 0.0) if is_feasible else 0.0,
        seconds=found.seconds,
        evaluations_so_far=found.evaluations,
        closeness_so_far=found.closeness,
    )


def _notes(settings: Settings, keys: dict[Day, AnswerKey]) -> Iterator[Note]:
    if settings.is_shortened:
        yield Note(
            "shortened",
            "This study is smaller than the paper's, so gaps may be wider and tests weaker.",
        )
    if any(day.file is None for day in keys):
        yield Note(
            "synthetic_days",
            "The days' loads, PV and wind are synthetic, made for Xikou; the paper's are "
            "unpublished. Give your own with --inputs.",
        )
    for day, key in keys.items():
        for note in (*day.notes, *_key_notes(key)):
            yield Note(note.code, f"{day.name}: {note.message}")


def _key_notes(key: AnswerKey) -> Iterator[Note]:
    if key.status == "bound":
        yield Note(
            "optimum_bounded",
            f"Gaps are counted from a bound, which lies {key.target - key.closeness:.5f} above "
            "HiGHS's best plan, so they may be too wide by that much.",
        )
    elif key.status == "unproven":
        yield Note(
            "optimum_unproven",
            "No bound was proven. Gaps are counted from HiGHS's best plan, which may be beaten.",
        )
    if key.has_nothing_to_trade:
        yield Note(
            "nothing_to_trade",
            "The ideal is also the negative ideal, so closeness is 1 there and 0 everywhere else."
            + ("" if key.worst else " --negative-ideal worst may give a scale."),
        )
    if key.worst and key.worst.spilled_kwh > 0.001:
        yield Note(
            "must_spill",
            f"Every plan vents or curtails at least {key.worst.spilled_kwh:,.1f} kWh, so the "
            "negative ideal is the worst of those that spill no more.",
        )
    if key.worst and not key.worst.is_proven:
        yield Note(
            "worst_unproven",
            "HiGHS ran out of time, so the negative ideal is the worst that it had found. "
            "Another run may find another.",
        )
