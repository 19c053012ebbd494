"""One question to a weather service."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Query:
    origin: str  # scheme and host
    path: str
    parameters: Mapping[str, str]
    key_header: str  # keys travel in a header, since addresses end up in logs
    key_variable: str  # its name in the environment
    key: str = dataclasses.field(repr=False)  # empty for none
    lenient_x509: bool = False
