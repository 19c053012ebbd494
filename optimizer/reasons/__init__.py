"""One sentence in money for each first setpoint.

Every figure is the model's own. A limit is named only if the plan is at it, and only if it holds
against the way that the money pulls.
"""

import numpy as np

from optimizer.candidates import Candidate
from optimizer.model.effects import HEATING
from optimizer.model.problem import Problem
from optimizer.reasons.facts import CLOSE_KW, Facts, order_reason
from optimizer.reasons.grid import grid_reason
from optimizer.reasons.machines import machine_reason
from optimizer.reasons.stores import store_reason
from plant.messages import Message, Text
from plant.messages.reasons import Reason
from plant.plan import Schedule
from plant.quantities import Floats
from plant.site import GRID, Site
from plant.window import Window


def reasons_for(
    site: Site, window: Window, problem: Problem, plan: Candidate, worth: Floats | None
) -> dict[str, Text]:
    schedule = plan.schedule
    worth = np.full_like(problem.load_kw, np.nan) if worth is None else worth.copy()
    worth[HEATING, schedule.vented_kw > CLOSE_KW] = 0
    facts = Facts(site, problem, schedule, plan.concessions, worth, window.steering)
    sentences = {
        m.name: order_reason(facts, m) or machine_reason(facts, m) for m in problem.machines
    }
    sentences |= {s.name: order_reason(facts, s) or store_reason(facts, s) for s in problem.stores}
    sentences[GRID] = grid_reason(facts)
    return {name: _with_setpoint(name, schedule, why) for name, why in sentences.items()}


def _with_setpoint(name: str, schedule: Schedule, why: Text) -> Message:
    kw = schedule.setpoints_kw[name][0]
    if name == GRID:
        at_rest, giving, taking = Reason.GRID_IDLE, Reason.IMPORTING, Reason.EXPORTING
    elif name in schedule.soc:
        at_rest, giving, taking = Reason.IDLE, Reason.DISCHARGING, Reason.CHARGING
    else:
        at_rest, giving, taking = Reason.OFF, Reason.AT, Reason.AT
    wording = at_rest if abs(kw) < CLOSE_KW else giving if kw > 0 else taking
    return wording(unit=name, kw=f"{abs(kw):,.{0 if abs(kw) >= 10 else 1}f}", why=why)
