"""What the report draws: frames and data for its script, and bars that need no script."""

import json
from collections.abc import Sequence

from controller.views.pages.markup import Html, tag


def chart(key: str, caption: str) -> Html:
    """An empty frame, which the page's script fills."""
    frame = tag("div", id=key, class_="chart", role="img", aria_label=caption)
    return tag("figure", tag("figcaption", caption), frame, class_="drawn")


def saving_bar(saved: float, interval: tuple[float, float] | None, reach: Sequence[float]) -> Html:
    """A bar from 0 with a whisker for the interval, on a scale that holds all of `reach`."""
    least, most = min(0.0, *reach), max(0.0, *reach)

    def stretch(kind: str, *ends: float) -> Html:
        left, right = (100 * (end - least) / (most - least or 1) for end in sorted(ends))
        return tag("i", class_=kind, style=f"left:{left:.2f}%;width:{right - left:.2f}%")

    parts = [stretch("gain" if saved >= 0 else "loss", 0, saved), stretch("zero", 0, 0)]
    parts += [stretch("whisker", *interval)] if interval else []
    return tag("span", *parts, class_="bar", aria_hidden="true")


def data(key: str, content: object) -> Html:
    """JSON for the page's script. No text in it can end the element."""
    text = json.dumps(content, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    return tag("script", Html(text), type="application/json", id=key)
