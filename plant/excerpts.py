"""Parts of a window."""

from dataclasses import replace

import numpy as np

from plant.timeline import Timeline
from plant.window import Prices, Window


def window_part(window: Window, first: int, stop: int) -> Window:
    """Steps `first` to `stop`. The peaks so far stay as they were at the window's start."""
    steps, prices = slice(first, stop), window.prices
    return replace(
        window,
        timeline=Timeline(window.timeline.edges_s[first : stop + 1]),
        load_kw={carrier: kw[steps] for carrier, kw in window.load_kw.items()},
        pv_kw=window.pv_kw[steps],
        wind_kw=window.wind_kw[steps],
        renewable_om_per_hour=window.renewable_om_per_hour[steps],
        prices=Prices(
            import_price=prices.import_price[steps],
            export_price=prices.export_price[steps],
            gas_price_per_m3=prices.gas_price_per_m3[steps],
            grid_co2_kg_per_kwh=prices.grid_co2_kg_per_kwh[steps],
            estimated=prices.estimated[steps],
            peak_charges=tuple(
                replace(charge, covers=charge.covers[steps])
                for charge in prices.peak_charges
                if charge.covers[steps].any()
            ),
        ),
        temperature_c=None if window.temperature_c is None else window.temperature_c[steps],
        limits=window.limits.part(steps),
        load_band_kw={
            c: (low[steps], high[steps]) for c, (low, high) in window.load_band_kw.items()
        },
    )


def window_from(window: Window, start_s: int) -> Window:
    """What is left of it at a time within it. The first step may be short."""
    if start_s == window.timeline.edges_s[0]:
        return window
    first = int(window.timeline.step_at(np.asarray(start_s)))
    rest = window_part(window, first, len(window.timeline))
    return replace(rest, timeline=Timeline(np.append(start_s, rest.timeline.edges_s[1:])))
