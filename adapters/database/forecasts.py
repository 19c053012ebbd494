"""The forecasts that recorded runs were planned on, to be scored once their outcome is known."""

from sqlite_utils import Database

from adapters.database import steps
from adapters.database.cells import utc_text
from adapters.database.sites import SAME_SITE, site_key
from plant.site import Site
from plant.window import Window

# A window starts at a whole minute, and its weather takes a while to fetch. A run that was made
# later than this may have had weather that already told of the outcome.
LATEST_MINUTES = 5


def forecast_run_ids(db: Database, site: Site, start_s: int, end_s: int) -> list[int]:
    """The runs that forecast any of this time beforehand: of several with one start, the last."""
    rows = db.execute(
        "select max(runs.id) from runs cross join sites on sites.id = site_id "
        f"where is_forecast and time < :end and until > :start and {SAME_SITE} "
        f"and strftime('%s', made_at) - strftime('%s', time) <= {LATEST_MINUTES * 60} "
        "group by time order by time",
        site_key(site) | {"start": utc_text(start_s), "end": utc_text(end_s)},
    )
    return [run_id for (run_id,) in rows]


def read_forecast(db: Database, run_id: int) -> Window:
    return steps.window_of(steps.read_columns(db, run_id), peak_charges=())
