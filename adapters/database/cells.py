"""How times, arrays and documents are written in a column."""

import base64
import json
import math
import zlib
from datetime import UTC, datetime
from typing import Any

import numpy as np

from plant.quantities import Floats

Document = dict[str, Any]

MAX_ID = 2**63 - 1  # SQLite's largest integer


def utc_text(time: datetime | int, timespec: str = "seconds") -> str:
    """One offset and one width, so that the text sorts as the time does."""
    if not isinstance(time, datetime):
        time = datetime.fromtimestamp(time, UTC)
    return time.astimezone(UTC).isoformat(timespec=timespec)


def json_text(document: object) -> str:
    """Strict JSON. Left to itself, sqlite-utils would write NaN, which SQLite cannot parse."""
    return json.dumps(document, allow_nan=False, separators=(",", ":"), default=_from_numpy)


def compressed(data: bytes) -> str:
    """As text, which a JSON document can hold."""
    return base64.b64encode(zlib.compress(data)).decode()


def decompressed(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text))


def finite_or_none(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def nullable(values: Floats) -> list[float | None]:
    return [finite_or_none(value) for value in values.tolist()]


def floats(values: Any) -> Floats:
    """The reverse of `nullable`: null becomes NaN."""
    return np.array(values, dtype=np.float64)


def _from_numpy(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} has no JSON form")
