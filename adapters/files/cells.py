"""What the readers of single cells share."""


class CellProblem(ValueError):
    """A cell that cannot be read. The message gives the mend; the table adds the place."""

    def __init__(self, row: int, message: str, column: int = 0, *, option: str = "") -> None:
        super().__init__(message)
        self.row = row  # among the cells that were handed in
        self.column = column
        self.option = option  # a further mend, where the command has the options of an import
