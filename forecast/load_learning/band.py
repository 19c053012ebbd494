"""A forecast with its band is three rows: the forecast, P10 and P90."""

import numpy as np

from plant.quantities import Floats


def widened(levels_kw: Floats, share: Floats | float) -> Floats:
    """With a further error that is independent of the rest, given as a share of the forecast."""
    kw, low_kw, high_kw = levels_kw
    further_kw = share * kw
    low_kw = np.maximum(kw - np.hypot(kw - low_kw, further_kw), 0)
    return np.array([kw, low_kw, kw + np.hypot(high_kw - kw, further_kw)])
