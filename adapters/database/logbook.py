"""The database, as the rest of the program uses it. Only `record` creates or changes it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from adapters.database import runs, snapshots
from adapters.database.connection import reading, require_writable, writing
from adapters.database.weather_reports import newest_reports
from plant.notes import Note
from plant.run import Run
from plant.site import Site
from plant.snapshot import Snapshot
from plant.timeline import Timeline
from plant.weather import WeatherReport

SETPOINT_COLUMNS = ("run_id", "time", "unit", "kw")


@dataclass(frozen=True)
class Logbook:
    path: Path

    def record(self, snapshot: Snapshot, run: Run) -> int:
        """Keep the run with its snapshot and weather, all or nothing, and return its id."""
        with writing(self.path) as db:
            run_id = runs.write_run(db, snapshot.site, run)
            snapshots.write_snapshot(db, run_id, snapshot)
        return run_id

    def require_writable(self) -> None:
        require_writable(self.path)

    def last_run(self, site: Site, now: datetime) -> tuple[Run | None, list[Note]]:
        """The run to carry on from, and a note if another site's was passed over for it."""
        with reading(self.path) as db:
            run_id = runs.last_run_id(db, site, now)
            last = None if run_id is None else runs.read_run(db, run_id)
            newest = runs.list_runs(db, limit=1, until=now)
        if not newest or newest[0].id == run_id:
            return last, []
        other = newest[0]
        where = " at another position" if other.site_name == site.site.name else ""
        instead = f"run {run_id}" if last else "the site file's initial values"
        message = (
            f'Run {other.id} in this database is for "{other.site_name}"{where}, so planning '
            f"starts from {instead}. If that is this site under an old description, give the "
            "store levels with --soc; if not, give each site a database of its own."
        )
        return last, [Note("other_site", message)]

    def weather_reports(self, site: Site, timeline: Timeline) -> list[WeatherReport]:
        """The newest few reports that overlap the timeline, for each of the site's services."""
        services = dict.fromkeys((each.provider, each.place(site.site)) for each in site.weather)
        with reading(self.path) as db:
            return [
                report
                for provider, place in services
                for report in newest_reports(db, provider, place, timeline)
            ]

    def run(self, run_id: int) -> Run | None:
        with reading(self.path) as db:
            return runs.read_run(db, run_id)

    def snapshot(self, run_id: int) -> Snapshot | None:
        with reading(self.path) as db:
            return snapshots.read_snapshot(db, run_id)

    def summaries(self, limit: int) -> list[runs.RunSummary]:
        with reading(self.path) as db:
            return runs.list_runs(db, limit)

    @contextmanager
    def setpoints(self) -> Iterator[Iterator[tuple[int, str, str, float]]]:
        """Every setpoint by run and time, read as it is used, so that memory stays flat."""
        with reading(self.path) as db:
            yield db.execute(
                f"select {', '.join(SETPOINT_COLUMNS)} from setpoints order by run_id, time"
            )
