"""The exact solver: the dispatch problem as a linear or mixed-integer programme in HiGHS."""
