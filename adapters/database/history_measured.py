"""The history that the daemon makes of its measurements."""

import json
from datetime import datetime
from statistics import fmean

import numpy as np
from sqlite_utils import Database

from adapters.database.history_writing import add_little_history
from adapters.database.journal_rows import DECIMALS
from plant.journal import INTERVAL_S
from plant.link import SITE_POINTS
from plant.site import Site
from plant.weather import Series


def history_interval_s(site: Site) -> int:
    """No finer than the plans have use for, since a forecast holds a year of it in memory."""
    step_s = 60 * site.horizon.step_minutes
    return step_s if step_s in (1800, 3600) else INTERVAL_S


def copy_to_history(db: Database, site: Site, start_s: int, end_s: int, source: str) -> None:
    """The loads, weather and output among the measurements of this period.

    An interval of history that is not yet whole is stored as far as it goes, and later replaced.
    """
    length_s = history_interval_s(site)

    def cell_s(time_s: int) -> int:
        local = datetime.fromtimestamp(time_s, site.zone)
        return time_s - (60 * local.minute + local.second) % length_s

    rows = db.execute(
        "select * from measurements where start_s >= ? and start_s < ? order by start_s",
        [cell_s(start_s), end_s],
    )
    spells: dict[str, list[tuple[int, list[float]]]] = {}  # unbroken, and within one cell
    for time_s, _, text in rows:
        for point, value in json.loads(text).items():
            so_far = spells.setdefault(point, [])
            first_s, values = so_far[-1] if so_far else (None, [])
            if first_s == time_s - len(values) * INTERVAL_S and time_s != cell_s(time_s):
                values.append(value)
            else:
                so_far.append((time_s, [value]))
    history = {
        point: Series(
            np.array([first_s for first_s, _ in spells[point]]),
            np.array([first_s + len(values) * INTERVAL_S for first_s, values in spells[point]]),
            np.array([round(fmean(values), DECIMALS) for _, values in spells[point]]),
        )
        for point in SITE_POINTS
        if point in spells
    }
    add_little_history(db, site, history, source)
