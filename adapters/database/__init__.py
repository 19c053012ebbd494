"""The SQLite file. The ways in are `logbook`, for plans, weather, history and overrides;
`journal`, for what the daemon measured and did; and `browsing`, for the operator's page.
"""

import importlib
import sys


def _import_sqlite_utils_without_pandas() -> None:
    """sqlite-utils imports pandas, if it can, to learn one column type that we never store.

    That would add half a second and 40 MB to commands which have no other use for pandas.
    """
    if "pandas" in sys.modules:
        return
    sys.modules["pandas"] = None  # type: ignore[assignment]  # makes its import fail
    try:
        importlib.import_module("sqlite_utils")
    finally:
        del sys.modules["pandas"]


_import_sqlite_utils_without_pandas()
