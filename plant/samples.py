"""Past days that stand for those to come, from which a plan looks past its window."""

from collections.abc import Mapping
from dataclasses import dataclass

from plant.quantities import Floats
from plant.steering import AimBasis
from plant.window import Window


@dataclass(frozen=True, eq=False)
class SampleWeek:
    """Hours from a local midnight, with their own tariff and the loads and output of like days."""

    window: Window  # its peak charges are those of one billing month, with no peak so far
    basis: AimBasis
    sets_aim: bool  # it is recent enough, or of the right season, to tell of the month's peak


@dataclass(frozen=True, eq=False)
class Samples:
    # By billing month: the days that are left of it, and weeks that start when those do.
    months: Mapping[str, tuple[float, tuple[SampleWeek, ...]]]
    # Hour by hour, from a local midnight: how far each load and "renewable" was from its usual.
    anomalies_kw: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Spread:
    """By quantity: the three loads, and then PV and wind together."""

    anomalies_kw: Floats  # (4, hours) from a local midnight, in whole days
    persistence: Floats  # (4,) the share of an anomaly that is still there an hour later


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a day's samples come to. It does not depend on the plant's state."""

    start_s: int  # the local midnight from which hours are counted
    aims_kw: Mapping[tuple[str, str], tuple[float, AimBasis]]  # by charge and month
    levels_kwh: Floats  # (weeks, stores, hours)
    worth: Floats
    worth_unit: tuple[float, float, float]
    spread: Spread | None
