"""One decision, in a form that can be shown and carried on from without its site file."""

from collections.abc import Mapping
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from plant.equipment.units import Machine, Store
from plant.plan import Plan
from plant.site import Site
from plant.snapshot import Start
from plant.weather import WeatherSource

_MACHINE_RATINGS = ("capacity_kw",)
_STORE_RATINGS = ("capacity_kwh", "charge_efficiency", "discharge_efficiency", "loss_per_hour")


@dataclass(frozen=True)
class UnitOutline:
    kind: str  # its table in the site file
    ratings: Mapping[str, float]  # by their keys there


@dataclass(frozen=True)
class SiteOutline:
    """The few plain facts of a site that its plans need, whatever becomes of the site file."""

    name: str
    latitude: float
    longitude: float
    timezone: str
    currency: str
    units: Mapping[str, UnitOutline]  # the machines, then the stores

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


@dataclass(frozen=True, eq=False)
class Run:
    site: SiteOutline
    site_file: str | None  # None for the built-in site
    start: Start
    plan: Plan
    sources: tuple[WeatherSource, ...] = ()
    id: int | None = None  # None until it is recorded


def outline(site: Site) -> SiteOutline:
    units = {}
    for kind, name, unit in site.units:
        if isinstance(unit, Machine | Store):
            keys = _STORE_RATINGS if isinstance(unit, Store) else _MACHINE_RATINGS
            units[name] = UnitOutline(kind, {key: float(getattr(unit, key)) for key in keys})
    place = site.site
    return SiteOutline(
        place.name, place.latitude, place.longitude, place.timezone, place.currency, units
    )
