"""Meters that count up. The energy between two readings is their difference."""

from dataclasses import replace

import numpy as np

from adapters.files.history.column_readings import ColumnReadings
from adapters.files.history.quantities import HISTORY_QUANTITIES, short_name
from adapters.files.history.report import Finding
from plant.history import DAY_S, LONGEST_INTERVAL_S
from plant.quantities import Flags, Floats

MAX_FALLING_SHARE = 0.3
DECIMALS = 8  # finer than any meter, and coarser than what subtracting large readings leaves


def differences(readings: ColumnReadings) -> tuple[ColumnReadings, list[Finding]]:
    """An amount for each interval between two readings, in the register's unit."""
    rises = np.diff(readings.values).round(DECIMALS)
    if (rises < 0).sum() > max(MAX_FALLING_SHARE * np.count_nonzero(rises), 3):
        raise readings.problem(
            int((rises < 0).argmax()) + 1,
            "it falls too often to be a running total; leave out --cumulative",
        )
    later = readings.only(slice(1, None))
    amounts = replace(later, start_s=readings.start_s[:-1], values=rises)
    false = _around_false_readings(rises)
    resets = (rises < 0) & ~false
    far_apart = (amounts.end_s - amounts.start_s > LONGEST_INTERVAL_S) & ~false & ~resets
    findings = [
        *amounts.found(resets, "register_reset", "missing", "the register was reset"),
        *amounts.found(false, "register_glitch", "missing", "beside a false reading"),
        *amounts.found(
            far_apart,
            "register_gap",
            "missing",
            "over an hour between readings, so the energy has no known time",
        ),
    ]
    return amounts.only(~(false | resets | far_apart)), findings


def _around_false_readings(rises: Floats) -> Flags:
    """A register that drops and comes straight back, or leaps and does, was misread."""
    moves = np.flatnonzero(rises)
    sizes = rises[moves]
    false = np.zeros(len(rises), bool)
    for at in np.flatnonzero(sizes < 0).tolist():
        before = sizes[at - 1] if at else 0
        after = sizes[at + 1] if at + 1 < len(sizes) else 0
        if after >= -sizes[at]:
            false[moves[at] : moves[at + 1] + 1] = True
        elif before >= -sizes[at]:
            false[moves[at - 1] : moves[at] + 1] = True
    return false


def doubts_about_totals(readings: ColumnReadings) -> list[Finding]:
    """For a column that was not called cumulative. No real load rises for days on end."""
    rises = np.diff(readings.values)
    up, down = (rises > 0).sum(), (rises < 0).sum()
    quantity = HISTORY_QUANTITIES[readings.column.quantity]
    if up < 5 or down > up / 50 or not readings.column.unit.per_interval:
        return []
    flag = f"--cumulative {short_name(quantity)}"
    if up >= 24 and readings.start_s[-1] - readings.start_s[0] >= 2 * DAY_S:
        raise readings.sheet.problem(
            readings.sheet.header_line,
            readings.at,
            f"it only rises for days, as a meter's running total does; give {flag}",
        )
    every = np.ones(len(readings.values), bool)
    advice = f"If this is a meter's running total, give {flag}."
    return readings.found(every, "rising", "kept", "they only rise", advice)
