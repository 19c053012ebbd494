"""Plans one moment twice: for the site as it is, and with some settings changed."""

from dataclasses import replace
from datetime import datetime

from controller.cycle import Cycle
from plant.run import Run
from plant.site import Site
from plant.snapshot import Given


def what_if(cycle: Cycle, changed_site: Site, now: datetime, given: Given) -> tuple[Run, Run]:
    """The unchanged run and the changed one, on the same weather. Neither is recorded."""
    changed = replace(cycle, site=changed_site, fetch_weather=None).observe(now, given)
    if fetch := cycle.fetch_weather:
        # One fetch serves both, so it must reach as far as the longer window.
        longer = max(cycle.timeline(now, given), changed.timeline, key=lambda each: each.edge(-1))
        cycle = replace(cycle, fetch_weather=lambda site, _: fetch(site, longer))
    unchanged = cycle.observe(now, given)
    changed = replace(
        changed,
        read_at=unchanged.read_at,
        fresh_weather=unchanged.fresh_weather,
        stored_weather=unchanged.stored_weather,
        weather_notes=unchanged.weather_notes,
    )
    return cycle.plan(unchanged), cycle.plan(changed)
