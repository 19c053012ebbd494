"""What each load's history teaches: a fit to the weeks that are settled, and the latest hours."""

from dataclasses import dataclass

import numpy as np

from forecast.load_learning.hours import Clock, Hours, joined
from forecast.load_learning.model import LoadModel
from forecast.load_learning.screening import STRETCH_HOURS, faulty_hours
from forecast.load_learning.shape import Shape, shape_of
from forecast.measured import POSSIBLE, ended_by, fit_edge_s, means_between
from forecast.memory import Memory
from plant.history import NO_VALUES, History
from plant.quantities import CARRIERS, Carrier
from plant.schema import MAX_KW
from plant.weather import TEMPERATURE, Series


@dataclass(frozen=True, eq=False)
class Lesson:
    series: Series
    model: LoadModel
    shape: Shape | None
    past: Hours  # what is believed of the latest weeks
    measured_hours: int
    doubted_hours: int  # of the last week that was measured
    believes_last_hour: bool


@dataclass(frozen=True, eq=False)
class _Fit:
    model: LoadModel
    shape: Shape | None
    latest: Hours  # as measured, believed or not
    measured_hours: int


def lessons_of(history: History, clock: Clock, memory: Memory) -> dict[Carrier, Lesson]:
    """For the loads that have any usable value."""
    loads = {each: history[f"{each}_kw"] for each in CARRIERS if f"{each}_kw" in history}
    if not loads:
        return {}
    edges = {carrier: clock.hour_at(fit_edge_s(series)) for carrier, series in loads.items()}
    settled = {each: ended_by(loads[each], clock.start_s(edge)) for each, edge in edges.items()}
    air = ended_by(history.get(TEMPERATURE, NO_VALUES), clock.start_s(max(edges.values())))
    fits = memory.recall(
        "loads",
        (clock.phase_s, *edges.items()),
        [air, *settled.values()],
        lambda: {each: _fit(settled[each], air, clock, edge) for each, edge in edges.items()},
    )
    lessons, frames = {}, {}
    for carrier, series in loads.items():
        span = (edges[carrier], clock.hour_at(series.end_s[-1]))
        if span not in frames:  # the meters are mostly read together
            frames[span] = _Frame(history.get(TEMPERATURE, NO_VALUES), clock, *span)
        if lesson := _lesson(series, fits[carrier], frames[span].measured(series), clock):
            lessons[carrier] = lesson
    return lessons


class _Frame:
    """The hours from `first` to before `stop`, ready for any load."""

    def __init__(self, air: Series, clock: Clock, first: int, stop: int) -> None:
        self._edges_s = clock.edges_s(first, stop)
        self._number, self._slot = np.arange(first, stop), clock.slots(first, stop)
        self._air_c = means_between(air, self._edges_s, *POSSIBLE[TEMPERATURE])

    def measured(self, load: Series) -> Hours:
        kw = means_between(load, self._edges_s, 0, MAX_KW)
        hours, unknown = Hours(self._number, self._slot, kw, self._air_c), np.isnan(kw)
        return hours[~unknown] if np.count_nonzero(unknown) else hours


def _fit(load: Series, air: Series, clock: Clock, edge: int) -> _Fit:
    first = clock.hour_at(load.start_s[0]) if len(load.values) else edge
    air = ended_by(air, clock.start_s(edge))
    measured = _Frame(air, clock, first, edge).measured(load)
    model = LoadModel(measured.without(faulty_hours(measured.kw)))
    shape = shape_of(load, model.past, model.kinds, clock)
    return _Fit(model, shape, joined(measured[-STRETCH_HOURS:]), len(measured))


def _lesson(series: Series, fit: _Fit, newer: Hours, clock: Clock) -> Lesson | None:
    measured = joined(fit.latest, newer)[-STRETCH_HOURS:] or _first_minutes(series, clock)
    if not measured:
        return None
    faulty = faulty_hours(measured.kw)
    ages = [len(measured) - 1 - position for position in faulty.tolist()]
    return Lesson(
        series=series,
        model=fit.model,
        shape=fit.shape,
        past=measured.without(faulty),
        measured_hours=max(fit.measured_hours + len(newer), 1),
        doubted_hours=sum(age < 168 for age in ages),
        believes_last_hour=0 not in ages,
    )


def _first_minutes(series: Series, clock: Clock) -> Hours:
    """With no whole hour measured, the mean of what there is stands for the hour before it."""
    values = series.values[(series.values >= 0) & (series.values <= MAX_KW)]
    hour = clock.hour_at(series.end_s[-1]) - 1
    kw, air_c = np.array([values.sum() / max(len(values), 1)]), np.array([np.nan])
    return Hours(np.array([hour]), clock.slots(hour, hour + 1), kw, air_c)[: len(values)]
