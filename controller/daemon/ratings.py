"""The last check of a setpoint before it is sent, and what else follows from the ratings."""

import math
from collections.abc import Mapping

from plant.link import CURTAILED
from plant.site import GRID, Site

ROUND_OFF_KW = 0.01


class Ratings:
    def __init__(self, site: Site) -> None:
        self.machines, self.stores = site.machines, site.stores
        self.range_kw: dict[str, tuple[float, float]] = {}
        for name, machine in self.machines.items():
            self.range_kw[name] = (machine.min_load_kw, machine.most_kw)
        for name, store in self.stores.items():
            kwh = store.capacity_kwh
            self.range_kw[name] = (-store.charge_rate * kwh, store.discharge_rate * kwh)
        self.range_kw[GRID] = (-site.grid.export_limit_kw, site.grid.import_limit_kw)
        self.pv_kw = sum(array.capacity_kw for array in site.pv.values())
        self.wind_kw = sum(turbine.capacity_kw for turbine in site.wind.values())
        # Cold bright days and makers' curves exceed the name plate.
        self.range_kw[CURTAILED] = (0.0, 2 * (self.pv_kw + self.wind_kw))

    def rating_kw(self, name: str) -> float:
        if name == CURTAILED:
            return self.pv_kw + self.wind_kw
        return max(map(abs, self.range_kw[name]))

    def checked(self, setpoints_kw: Mapping[str, float]) -> tuple[dict[str, float], dict[str, str]]:
        """The setpoints without their round-off, and why any must not be sent."""
        tidy_kw, refusals = {}, {}
        for name, (least_kw, most_kw) in self.range_kw.items():
            kw = setpoints_kw.get(name, math.nan)
            if abs(kw) < ROUND_OFF_KW / 10:
                tidy_kw[name] = 0.0
            elif least_kw - ROUND_OFF_KW <= kw <= most_kw + ROUND_OFF_KW:
                tidy_kw[name] = float(min(max(round(kw, 4), least_kw), most_kw))
            else:
                refusals[name] = f"{kw:.6g} kW is outside {least_kw:zg} to {most_kw:g} kW"
        return tidy_kw, refusals

    def differ(self, one: Mapping[str, float], other: Mapping[str, float], deadband: float) -> bool:
        """A start or a stop always counts."""
        return any(
            abs(one[name] - other[name]) > deadband * self.rating_kw(name)
            or (least_kw > 0 and (one[name] > 0) != (other[name] > 0))
            for name, (least_kw, _) in self.range_kw.items()
        )
