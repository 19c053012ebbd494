"""What a daemon runs: a site, its link, and the pace."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from controller.cycle.order import Ratings
from controller.site_file import SiteFile
from plant.link import PlantLink
from plant.site import Site
from plant.site.settings import DaemonSettings

CYCLE_MARGIN_S = 120  # beyond the solvers' own limit, for loading, compiling and the weather
LOOP_MARGIN_S = 20  # for a trim, and for waits on the database


@dataclass(frozen=True)
class Setup:
    site: Site
    site_file: SiteFile
    database: Path
    settings: DaemonSettings  # the site's, or on a fast clock, stretched to suit it
    link: PlantLink | None
    is_offline: bool = True
    is_simulated: bool = False
    speed: float | None = None  # None on the real clock

    @cached_property
    def ratings(self) -> Ratings:
        return Ratings(self.site)

    @cached_property
    def digest(self) -> str:
        """Of the settings that a plan depends on."""
        settings = self.site.model_dump_json(exclude={"daemon", "link", "logging"})
        return hashlib.sha256(settings.encode()).hexdigest()[:16]

    @cached_property
    def driven(self) -> Collection[str]:
        """The setpoints that reach the plant."""
        link = self.site.link
        return link.setpoints if link and self.speed is None else self.ratings.range_kw.keys()

    @property
    def cycle_limit_s(self) -> float:
        usual_s = self.site.optimizer.time_limit_seconds + CYCLE_MARGIN_S
        return self.settings.cycle_limit_seconds or usual_s

    @property
    def plan_life_s(self) -> float:
        """At least a step, and the time to make the next plan."""
        least_s = 60 * self.site.horizon.step_minutes + self.cycle_limit_s
        return max(60 * self.settings.plan_age_minutes, least_s)

    @property
    def longest_silence_s(self) -> float:
        """After a longer gap between heartbeats, the plant may have dropped its order."""
        settings = self.settings  # a simulation beats once a turn
        return 4 * (settings.heartbeat_seconds if self.speed is None else settings.read_seconds)

    @property
    def stall_s(self) -> float:
        """A control loop that has not turned for so long has hung."""
        link_s = 4 * self.site.link.timeout_seconds if self.site.link else 0
        return 2 * self.settings.read_seconds + LOOP_MARGIN_S + link_s
