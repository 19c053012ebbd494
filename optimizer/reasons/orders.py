"""Where an override, and not money, is the reason."""

import numpy as np

from optimizer.reasons.facts import AT_LIMIT_KW, Facts
from optimizer.units import Converter, Reservoir


def order_reason(facts: Facts, unit: Converter | Reservoir) -> str:
    """Empty if the unit is free in the first step."""
    if unit.out[0]:
        return f"it is out of service {facts.until(unit.out)}"
    if np.isnan(kw := unit.fixed_kw[0]):
        return ""
    sentence = f"an override fixes it at {kw:z,g} kW {facts.until(unit.fixed_kw == kw)}"
    return sentence + ", which it cannot keep now" * facts.gives_way_now("setpoint", unit.name)


def setpoint_ahead(facts: Facts, machine: Converter, kw: float) -> str:
    """Empty unless it needs all of its ramp to reach its next fixed setpoint."""
    for step in np.flatnonzero(~np.isnan(machine.fixed_kw))[:1].tolist():
        if abs(machine.fixed_kw[step] - kw) >= machine.ramp_kw[1 : step + 1].sum() - AT_LIMIT_KW:
            return f"it is ramping to its fixed setpoint at {facts.clock(step)}"
    return ""


def reserve_ahead(facts: Facts, store: Reservoir) -> str:
    """The reserve that it would miss by resting, if it gives nothing out before then."""
    flows_kw = facts.schedule.setpoints_kw[store.name]
    is_short = store.start_kwh * np.cumprod(store.kept) < store.reserve_kwh - AT_LIMIT_KW
    step = int(is_short.argmax())
    if not is_short.any() or (flows_kw[: step + 1] > AT_LIMIT_KW).any():
        return ""
    share = store.reserve_kwh[step] / store.capacity_kwh
    return f"its reserve of {share:.0%}" + (f" by {facts.clock(step + 1)}" if step else "")
