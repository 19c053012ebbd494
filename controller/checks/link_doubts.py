"""What a link may leave out or leave open, and probably should not."""

import ipaddress
from collections.abc import Iterator

from plant.link import KW, SOC, point_of
from plant.link_settings import Link
from plant.site import Site


def link_doubts(site: Site, link: Link) -> Iterator[str]:
    read, driven = link.read_points, link.setpoints
    if missing := [point_of(name, SOC) for name in site.stores if point_of(name, SOC) not in read]:
        yield f"link: {_are(missing)} not read, so the level is only estimated; map it under read"
    outputs = [point_of(name, KW) for name in _units(site) if name in driven]
    if missing := [point for point in outputs if point not in read]:
        yield (
            f"link: {_are(missing)} written but not read, so nothing shows whether "
            "the unit follows; map its measured output under read"
        )
    if driven and (missing := [name for name in _units(site) if name not in driven]):
        yield (
            f"link: no setpoint reaches {', '.join(missing)}, though plans count on every unit; "
            "map each under write, unless its own controls follow the load"
        )
    for name, device in link.modbus.items():
        if device.lapse_seconds and device.lapse_seconds < 2 * site.daemon.heartbeat_seconds:
            yield (
                f"link.modbus.{name}.lapse_seconds: one late heartbeat would let its setpoints "
                f"lapse; make daemon.heartbeat_seconds at most {device.lapse_seconds / 2:g}"
            )
    broker = link.mqtt
    if broker and not broker.tls and not _is_loopback(broker.host):
        if broker.password_variable:
            yield "link.mqtt.tls: it is off, so the password crosses the network bare; set it true"
        elif broker.write:
            yield "link.mqtt.tls: it is off, so orders can be forged on the network; set it true"


def _are(points: list[str]) -> str:
    return f"{', '.join(points)} {'is' if len(points) == 1 else 'are'}"


def _units(site: Site) -> list[str]:
    return [*site.machines, *site.stores]


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
