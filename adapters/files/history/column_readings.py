"""One column's numbers on their way to a series."""

from dataclasses import dataclass, replace

import numpy as np

from adapters.files.history.report import Action, ColumnReport, Finding
from adapters.files.sheet import Sheet
from plant.errors import InputError
from plant.quantities import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class ColumnReadings:
    """Values by rising time, each of which knows its row, so that a fault can be named."""

    sheet: Sheet
    at: int
    column: ColumnReport
    rows: Ints
    start_s: Ints
    end_s: Ints  # the same as the starts, until the intervals are known
    values: Floats

    def only(self, which: Flags | Ints | slice) -> "ColumnReadings":
        return replace(
            self,
            rows=self.rows[which],
            start_s=self.start_s[which],
            end_s=self.end_s[which],
            values=self.values[which],
        )

    def line(self, index: int) -> int:
        return int(self.sheet.lines[self.rows[index]])

    def line_name(self, index: int) -> str:
        return self.sheet.line_name(self.line(index))

    def problem(self, index: int, message: str) -> InputError:
        return self.sheet.problem(self.line(index), self.at, message)

    def found(
        self, which: Flags, code: str, action: Action, what: str, advice: str = ""
    ) -> list[Finding]:
        """A finding about these values, if there are any."""
        if not which.any():
            return []
        first = int(which.argmax())
        value = float(self.values[first])
        return [
            Finding(
                code,
                self.column.quantity,
                action,
                int(which.sum()),
                what,
                int(self.start_s[first]),
                value if np.isfinite(value) else None,
                self.sheet.place(self.line(first)),
                advice,
            )
        ]
