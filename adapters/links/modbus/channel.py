"""The Modbus devices at one address. They take turns, as many peers allow one connection."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from adapters.links.channel import Sample, combined, refused
from adapters.links.modbus.connection import Connection
from adapters.links.modbus.driving import Driving
from adapters.links.modbus.sensing import Sensing
from plant.link import Delivery, Order
from plant.link.settings import Link, ModbusDevice
from plant.messages import Text, Word, joined
from plant.messages.links import LinkFault
from plant.site import Site

T = TypeVar("T")


@dataclass(frozen=True)
class _Device:
    device_id: int
    sensing: Sensing
    driving: Driving


class ModbusChannel:
    def __init__(
        self, site: Site, devices: Mapping[str, ModbusDevice], timeout_seconds: float
    ) -> None:
        first = next(iter(devices.values()))
        self._connection = connection = Connection(first.host, first.port, timeout_seconds)
        self._devices = [
            _Device(
                device.device_id,
                Sensing(site, name, device, connection),
                Driving(site, name, device, connection),
            )
            for name, device in devices.items()
        ]
        self._lock = threading.Lock()
        self._round_seconds = timeout_seconds * len(devices)
        self._is_closed = False
        self._names = ", ".join(devices)
        self.longest_wait_seconds = 2 * self._round_seconds  # another caller's round, then its own
        self.unread = [sample for each in self._devices for sample in each.sensing.unread]
        self.setpoints = [name for each in self._devices for name in each.driving.setpoints]

    def where(self, why: Text) -> Text:
        return LinkFault.AT_DEVICE(device=self._names, place=self._connection.place, why=why)

    def read(self, now: datetime) -> list[Sample]:
        return self._gather(_read)

    def survey(self, now: datetime, wait_seconds: float) -> list[Sample]:
        return self._gather(
            lambda each: each.sensing.read(hints=True) + each.sensing.read_outputs()
        )

    def send(self, order: Order, now: datetime) -> Delivery:
        parts = self._in_turn(lambda each: each.driving.send(order, now))
        if parts is None:
            self._forget()
            return refused(self.setpoints, self._why_not())
        return combined(parts)

    def beat(self, now: datetime) -> Text | None:
        failures = self._in_turn(lambda each: each.driving.beat(now))
        return self._why_not() if failures is None else joined(Word.CLAUSES, *failures) or None

    def hand_back(self) -> None:
        self._forget()
        self._in_turn(lambda each: each.driving.hand_back())

    def close(self) -> None:
        self._is_closed = True
        with self._lock:
            self._connection.close()

    def _forget(self) -> None:
        for each in self._devices:
            each.driving.forget()

    def _gather(self, work: Callable[[_Device], list[Sample]]) -> list[Sample]:
        parts = self._in_turn(work)
        if parts is None:
            return [sample.failed(self._why_not()) for sample in self.unread]
        return [sample for part in parts for sample in part]

    def _in_turn(self, work: Callable[[_Device], T]) -> list[T] | None:
        """None if the connection cannot be had in time. Nothing waits for a later chance."""
        if not self._lock.acquire(timeout=self._round_seconds):
            return None
        try:
            if self._is_closed:
                return None
            results = []
            for device in self._devices:
                self._connection.begin(device.device_id)
                results.append(work(device))
            return results
        finally:
            self._lock.release()

    def _why_not(self) -> Text:
        return self.where(LinkFault.CLOSED() if self._is_closed else LinkFault.BUSY())


def _read(device: _Device) -> list[Sample]:
    samples = device.sensing.read()
    if device.sensing.was_unreachable:
        device.driving.forget()
    return samples


def modbus_channels(site: Site, link: Link) -> list[ModbusChannel]:
    by_address: dict[tuple[str, int], dict[str, ModbusDevice]] = {}
    for name, device in link.modbus.items():
        by_address.setdefault((device.host, device.port), {})[name] = device
    return [ModbusChannel(site, devices, link.timeout_seconds) for devices in by_address.values()]
