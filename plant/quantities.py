"""The types in which every package counts."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Carrier = Literal["electric", "heating", "cooling"]
CARRIERS: tuple[Carrier, ...] = ("electric", "heating", "cooling")
