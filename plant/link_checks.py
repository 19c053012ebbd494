"""Holds a link's points to those that the site has."""

from collections.abc import Mapping

from plant.equipment import Equipped
from plant.link import CURTAILED, SOC
from plant.link_points import CONTROLS, MqttWrite, Point
from plant.link_ranges import Range, range_of, reading_ranges, setpoint_ranges
from plant.link_settings import Link, Way
from plant.schema import KeyProblem, nearest


def check_points(link: Link, site: Equipped) -> None:
    """Raise KeyProblem for the first point that the site does not have, or that is there twice."""
    ways: dict[Way, dict[str, Range]] = {
        "read": reading_ranges(site),
        "write": setpoint_ranges(site),
    }
    for way, ranges in ways.items():
        seen: dict[tuple[str, str], str] = {}
        for key, each in link.mapped(way):
            controls = () if way == "read" or isinstance(each, MqttWrite) else CONTROLS
            if each.point not in (known := [*ranges, *controls]):
                raise KeyProblem(f"link.{key}.point", _unknown(site, each.point, known, way))
            device = key.rpartition(".")[0] if each.point in controls else ""
            if (first := seen.setdefault((device, each.point), key)) != key:
                raise KeyProblem(
                    f"link.{key}.point", f"link.{first} maps {each.point} already; keep one"
                )
            if each.point in ranges and (each.min, each.max) != (None, None):
                _check_range(f"link.{key}", each, ranges)


def _check_range(key: str, point: Point, ranges: Mapping[str, Range]) -> None:
    valid = range_of(point, ranges)
    if valid.low >= valid.high:
        raise KeyProblem(
            f"{key}.{'max' if point.min is None else 'min'}",
            f"the range would be {valid}; make min less than max",
        )
    if point.point.endswith(f".{SOC}") and not (valid.low >= 0 and valid.high <= 1):
        raise KeyProblem(
            f"{key}.{'min' if valid.low < 0 else 'max'}",
            "a level runs from 0 to 1, after scaling; for a percentage, write scale = 0.01",
        )


def _unknown(site: Equipped, name: str, known: list[str], way: Way) -> str:
    problem = f"the site has no such point to {way}"
    unit = name.partition(".")[0]
    if unit in site.pv or unit in site.wind:
        whole = CURTAILED if way == "write" else "pv_kw" if unit in site.pv else "wind_kw"
        return f'{problem}; PV and wind are mapped for the whole site, so use "{whole}"'
    own = [each for each in known if each.startswith(f"{unit}.")]
    if match := nearest(name, own or known, cutoff=0.75 if own else 0.6):
        return f'{problem}; did you mean "{match}"?'
    return f"{problem}; use one of {', '.join(own or known)}"
