"""Every objective as one number to lower. The swarm compiles this same function."""

import math
from collections.abc import Sequence

from plant.plan import MAX_UTILISATION
from plant.quantities import Floats

# A loss is set by ten terms: three weights or scales, the ideal, the nadir, and a flag.
SCALE, IDEAL, NADIR, IS_TOPSIS, TERMS = 0, 3, 6, 9, 10
AT_IDEAL = 2e-5  # a smaller distance is within a solver's tolerance


def loss(
    terms: Sequence[float] | Floats, cost: float, co2_kg: float, in_kwh: float, out_kwh: float
) -> float:
    """A weighted sum of f = (cost, CO₂, 1 / utilisation), or 1 − TOPSIS closeness.

    Past the nadir closeness stays 0, and the distance from the ideal goes on ranking plans.
    """
    ratio = min(max(in_kwh / max(out_kwh, 1e-9), 1 / MAX_UTILISATION), MAX_UTILISATION)
    if not terms[IS_TOPSIS]:
        return cost * terms[SCALE] + co2_kg * terms[SCALE + 1] + ratio * terms[SCALE + 2]
    to_ideal = to_nadir = 0.0
    for column in range(3):
        value = cost if column == 0 else co2_kg if column == 1 else ratio
        past_ideal = (value - terms[IDEAL + column]) * terms[SCALE + column]
        short_of_nadir = max(terms[NADIR + column] - value, 0.0) * terms[SCALE + column]
        to_ideal += past_ideal * past_ideal
        to_nadir += short_of_nadir * short_of_nadir
    to_ideal, to_nadir = math.sqrt(to_ideal), math.sqrt(to_nadir)
    if to_ideal < AT_IDEAL:
        return 0.0
    return to_ideal / (to_ideal + to_nadir) if to_nadir > 0 else 1 + to_ideal
