"""What a replay needs beside its plans: the forecasts and the rivals.

A long replay with a core to spare has them made there. The results are the same.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from controller.backtest.case import Case
from controller.backtest.forecasts import first_planned_step, forecast_batches
from controller.backtest.rivals import Rivals, rivals_of
from controller.backtest.stage import Stage, stage_of
from controller.backtest.worker import Progress, parts_apart
from forecast.window import Forecast

LEAST_STEPS = 1000  # for fewer, a process takes longer to start than it saves


class Aside:
    """Whatever `parts` does not bring is made here, so a lost process loses only time."""

    def __init__(self, case: Case, stage: Stage, parts: Iterator[Any]) -> None:
        self._case, self._stage, self._parts = case, stage, parts

    def forecasts(self) -> Iterator[Forecast]:
        """One for each step that is planned."""
        step, steps = first_planned_step(self._case, self._stage), len(self._stage.window.timeline)
        while step < steps and (batch := next(self._parts, None)):
            yield from batch
            step += len(batch)
        for batch in forecast_batches(self._case, self._stage, step):
            yield from batch

    def rivals(self, progress: Progress) -> Rivals:
        """After the last forecast."""
        return next(self._parts, None) or rivals_of(self._case, self._stage, progress)


@contextmanager
def aside_of(case: Case, has_spare_core: bool) -> Iterator[tuple[Stage, Aside]]:
    steps = (case.end_s - case.start_s) / (60 * case.site.horizon.step_minutes)
    with ExitStack() as stack:
        parts: Iterator[Any] = iter(())
        if has_spare_core and steps >= LEAST_STEPS:
            parts = stack.enter_context(parts_apart(partial(_parts, case)))
        stage = stage_of(case)  # while that process starts
        yield stage, Aside(case, stage, parts)


def _parts(case: Case, _: Progress) -> Iterator[list[Forecast] | Rivals]:
    """The rivals run only while forecasts wait to be taken, or the plans would wait for those."""
    stage, is_waiting = stage_of(case), threading.Event()

    def give_way(_doing: str, _share: float) -> None:
        is_waiting.wait()

    with ThreadPoolExecutor(1) as pool:
        rivals = pool.submit(rivals_of, case, stage, give_way)
        try:
            for batch in forecast_batches(case, stage, first_planned_step(case, stage)):
                is_waiting.set()
                yield batch
                is_waiting.clear()
        finally:
            is_waiting.set()
        yield rivals.result()
