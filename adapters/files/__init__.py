"""The files that users write: the site file, input windows, prices and history.

A table passes from `sheet_file`, which gives its cells as text, to `table` for inputs and prices,
where every cell must be right, or to `history/`, where a bad value is reported and left out.
"""
