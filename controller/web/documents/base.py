"""What the documents share."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict

from controller.views.flows import FLOW_COLOURS, unit_colours
from plant.equipment.kinds import UNIT_KINDS
from plant.messages import Text
from plant.quantities import Floats, Ints
from plant.site import GRID, Site

Say = Callable[[Text], str]  # puts a message into the reader's language
Rows = Iterator[Sequence[object]]
Values = list[float | None]
DECIMALS = 4


class Shape(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


class Tabular(Shape):
    def rows(self) -> Rows:
        """As CSV, with the header first."""
        raise NotImplementedError


class Thing(Shape):
    name: str | None
    """A machine's or a store's name. Null for the grid, PV, wind, a load or a spill."""
    kind: str
    """A unit's table in the site file; or grid, pv, wind, curtailed, vented or unserved; or for
    a load, electric, heating or cooling."""
    colour: str

    @property
    def key(self) -> str:
        return self.name or self.kind


class Series(Thing):
    values: Values


def things_of(site: Site) -> dict[str, Thing]:
    """By the keys of a plan's setpoints."""
    kinds = {name: kind for kind, name, _ in site.units if kind in UNIT_KINDS}
    things = {
        name: Thing(name=name, kind=kinds[name], colour=colour)
        for name, colour in unit_colours(kinds).items()
    }
    return things | {GRID: nameless(GRID)}


def nameless(kind: str) -> Thing:
    return Thing(name=None, kind=kind, colour=FLOW_COLOURS.get(kind, FLOW_COLOURS["load"]))


def has_grid(site: Site) -> bool:
    return bool(site.grid.import_limit_kw or site.grid.export_limit_kw)


def rounded(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else round(float(value), DECIMALS) + 0.0


def listed(values: Floats) -> Values:
    return [None if math.isnan(each) else each for each in (values.round(DECIMALS) + 0.0).tolist()]


def local_times(times_s: Ints, zone: ZoneInfo) -> list[datetime]:
    return [datetime.fromtimestamp(time_s, zone) for time_s in times_s.tolist()]


def column_rows(times: Sequence[datetime], columns: Sequence[tuple[str, Values]]) -> Rows:
    yield ["time", *(name for name, _ in columns)]
    for step, time in enumerate(times):
        yield [time, *(values[step] for _, values in columns)]


def record_rows(shape: type[Shape], records: Sequence[Shape]) -> Rows:
    yield list(shape.model_fields)
    yield from (list(vars(record).values()) for record in records)
