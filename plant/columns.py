"""Columns of numbers that a user's file gives for a run of steps."""

from collections.abc import Mapping
from dataclasses import dataclass

from plant.quantities import Floats
from plant.timeline import Timeline


@dataclass(frozen=True, eq=False)
class TimedColumns:
    timeline: Timeline
    columns: Mapping[str, Floats]  # only those that the file has; NaN where it knows no value
    ignored: tuple[str, ...] = ()  # the headings of columns that mean nothing to us
