"""Turns the shared flags into a cycle that is wired to the real clock, files and services."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from adapters.database.logbook import Logbook
from adapters.processes import in_forked_process
from controller.cycle import Cycle
from controller.cycle.decision import load_solvers, make_forecast
from controller.cycle.given import read_given, start_time
from controller.cycle.live import live_cycle
from controller.site_file import SiteFile
from controller.views.streams import COMPILING, tell
from forecast.window import Forecast
from plant.errors import InputError
from plant.snapshot import Given, Snapshot

MAX_SEED = 2**63 - 1


@dataclass(frozen=True)
class Request:
    """One moment at one site, as a command's flags describe it."""

    site_file: SiteFile
    settings: tuple[str, ...]  # the flags, as KEY=VALUE
    logbook: Logbook
    cycle: Cycle
    now: datetime
    given: Given

    def observe(self) -> Snapshot:
        """The site and the state. `make_forecast` makes the window of it."""
        return self.cycle.observe(self.now, self.given)


def read_request(
    *,
    config: Path | None,
    db: Path | None,
    offline: bool,
    at: str | None = None,
    inputs: Path | None = None,
    soc: Sequence[str] | None = None,
    peak: Sequence[str] | None = None,
    solver: str | None = None,
    objective: str | None = None,
    seed: int | None = None,
) -> Request:
    if seed is not None and not 0 <= seed <= MAX_SEED:
        raise InputError(f"--seed {seed}: give a whole number from 0 to {MAX_SEED}")
    flags = {"optimizer.solver": solver, "objective.kind": objective, "optimizer.seed": seed}
    settings = tuple(f"{key}={value!r}" for key, value in flags.items() if value is not None)
    site_file = SiteFile.choose(config)
    site = site_file.load(settings)
    given = read_given(site, soc or (), peak or (), inputs)
    logbook = Logbook(db or site_file.database(site))
    cycle = live_cycle(site_file, site, logbook, offline, forecast_before_solving)
    now = start_time(site, at, given, cycle.clock())
    return Request(site_file, settings, logbook, cycle, now, given)


def forecast_before_solving(snapshot: Snapshot) -> Forecast:
    """The forecast, with the wait for the swarm explained or put to use."""
    from optimizer import swarm

    site = snapshot.site
    if site.optimizer.solver != "milp" and not swarm.is_compiled():
        forecast = make_forecast(snapshot)  # first, since it may be refused
        tell(COMPILING)
        return forecast
    if site.pv and snapshot.inputs is None and "pvlib" not in sys.modules:
        # pvlib and numba each take about a second to load.
        return in_forked_process(lambda: make_forecast(snapshot), lambda: load_solvers(site))
    return make_forecast(snapshot)
