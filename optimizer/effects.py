"""What a kW of any unit does, as one vector. Solvers see equipment only in these terms."""

import numpy as np

from plant.quantities import Floats

# In kW. The first three are the carriers, in the order of plant.quantities.CARRIERS.
ELECTRIC, HEATING, COOLING = 0, 1, 2
RECOVERED = 3  # heat that may be vented
TURBINES, EXCHANGE = 4, 5  # the sums that the policy limits
FLOWS = 6

# Totals over the step. The objectives are functions of these four.
COST, CO2, ENERGY_IN, ENERGY_OUT = 0, 1, 2, 3
TOTALS = 4


def effect(
    hours: Floats, flows: dict[int, Floats | float], totals_per_hour: dict[int, Floats | float]
) -> Floats:
    """(steps, FLOWS + TOTALS): what one kW gives or costs when held for each step."""
    vectors = np.zeros((len(hours), FLOWS + TOTALS))
    for index, kw in flows.items():
        vectors[:, index] = kw
    for index, per_hour in totals_per_hour.items():
        vectors[:, FLOWS + index] = per_hour * hours
    return vectors
