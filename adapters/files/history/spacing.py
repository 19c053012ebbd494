"""Gives each value of a table its interval."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from adapters.files.history import intervals
from adapters.files.history.column_readings import ColumnReadings
from adapters.files.history.report import ColumnReport, Finding
from adapters.files.history.rows import RowTimes
from adapters.files.sheet import Sheet
from adapters.files.text import quoted
from plant.errors import InputError
from plant.history import LONGEST_INTERVAL_S
from plant.quantities import Floats, Ints


class Spacing:
    def __init__(
        self,
        sheet: Sheet,
        time_column: int,
        times: RowTimes,
        minutes: Mapping[str, tuple[int, Floats]],  # by quantity, the column that gives lengths
        *,
        is_hourly: bool,
    ) -> None:
        self.findings: list[Finding] = []
        self._sheet, self._time_column = sheet, time_column
        self._minutes, self._is_hourly, self._mark_ends = minutes, is_hourly, times.mark_ends
        usable = np.flatnonzero(times.usable)
        self._rows = usable[np.argsort(times.seconds[usable], kind="stable")]
        self._times_s = times.seconds[self._rows]
        if not len(usable):
            raise self._unspaced("every time is in an hour that the clocks repeat; add offsets")
        if not minutes:
            self._round_to_minutes()

    def place(self, at: int, column: ColumnReport, numbers: Floats) -> ColumnReadings:
        """The column's values in time order, each once. A register's are left as instants."""
        values = numbers[self._rows]
        readings = ColumnReadings(
            self._sheet, at, column, self._rows, self._times_s, self._times_s, values
        )
        readings = _each_once(readings.only(~np.isnan(values)))
        if not len(readings.values):
            return readings
        try:
            if column.cumulative:
                intervals.require_close_rows(np.diff(readings.start_s))
                return readings
            lengths_s = self._lengths_s(readings)
        except intervals.Unspaced as error:
            raise self._unspaced(str(error)) from None
        start_s = readings.start_s - lengths_s * self._mark_ends
        readings = replace(readings, start_s=start_s, end_s=start_s + lengths_s)
        if (overlaps := readings.start_s[1:] < readings.end_s[:-1]).any():
            first = int(overlaps.argmax())
            message = f"its interval overlaps that of {readings.line_name(first + 1)}; correct one"
            raise readings.problem(first, message)
        return readings

    def _lengths_s(self, readings: ColumnReadings) -> Ints:
        if readings.column.quantity in self._minutes:
            at, minutes = self._minutes[readings.column.quantity]
            given = minutes[readings.rows]
            if (bad := ~((given >= 1) & (given <= LONGEST_INTERVAL_S / 60))).any():
                line = readings.line(int(bad.argmax()))
                raise self._sheet.problem(line, at, "give the interval's length, 1 to 60 minutes")
            return np.rint(given * 60).astype(np.int64)
        if self._is_hourly:
            return np.full(len(readings.rows), LONGEST_INTERVAL_S)
        times_s, lengths_s = self._row_lengths
        of_rows_s = lengths_s[np.searchsorted(times_s, readings.start_s)]
        return intervals.column_lengths_s(readings.start_s, of_rows_s, mark_ends=self._mark_ends)

    @cached_property
    def _row_lengths(self) -> tuple[Ints, Ints]:
        times_s = np.unique(self._times_s)
        if len(times_s) == 1:
            what = "alone in its table, so taken to last an hour"
            self.findings.append(Finding("lone_row", None, "kept", 1, what, place=self._sheet.name))
        return times_s, intervals.row_lengths_s(times_s, mark_ends=self._mark_ends)

    def _round_to_minutes(self) -> None:
        """Loggers stamp a few seconds late."""
        if not (odd := self._times_s % 60 != 0).any():
            return
        gaps_s = np.diff(np.unique(self._times_s))
        if len(gaps_s) and (usual_s := np.median(gaps_s)) < 55:
            raise self._unspaced(
                f"the rows are {usual_s:g} seconds apart; export means over 1 to 60 minutes"
            )
        # Rounding about the usual lateness keeps 00:00:29 and 00:01:31 a minute apart.
        late_s = round(np.angle(np.exp(self._times_s % 60 * (np.pi / 30 * 1j)).sum()) * 30 / np.pi)
        self._times_s = (self._times_s - late_s + 30) // 60 * 60
        place = self._sheet.place(self._sheet.lines[self._rows[odd.argmax()]])
        what = "the time has seconds, and was moved to a whole minute"
        self.findings.append(
            Finding("rounded_time", None, "kept", int(odd.sum()), what, place=place)
        )

    def _unspaced(self, message: str) -> InputError:
        return self._sheet.problem(self._sheet.header_line, self._time_column, message)


def _each_once(readings: ColumnReadings) -> ColumnReadings:
    """A value that is there twice counts once. Two that disagree are an error."""
    repeats = np.diff(readings.start_s) == 0
    if (differ := repeats & (readings.values[1:] != readings.values[:-1])).any():
        first = int(differ.argmax())
        raise readings.problem(
            first + 1,
            f"{readings.line_name(first)} has the same time and another value; "
            + _mend_for_twins(readings, first),
        )
    return readings.only(np.append(True, ~repeats)) if repeats.any() else readings


def _mend_for_twins(readings: ColumnReadings, first: int) -> str:
    sheet = readings.sheet
    one, other = (sheet.row(int(row)) for row in readings.rows[first : first + 2])
    for heading, cell, twin in zip(sheet.header, one, other, strict=True):
        if cell != twin and any(map(str.isalpha, cell)):
            return (
                f"if {quoted(heading)} tells meters apart ({quoted(cell)}, {quoted(twin)}), "
                "choose one with --where HEADING=TEXT"
            )
    return (
        "remove one row, choose one meter's rows with --where, "
        "or give --timezone if the file's clocks go back then"
    )
