"""Describes, for OpenAPI, the JSON that `controller.views.plan.document` makes."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel

from plant.quantities import Carrier


class PlanNote(BaseModel):
    code: str
    message: str


class PlanStep(BaseModel):
    time: datetime
    minutes: float
    inputs: dict[str, float]
    load_band_kw: dict[Carrier, dict[Literal["p10", "p90"], float] | None]
    prices_estimated: bool
    setpoints_kw: dict[str, float]
    soc: dict[str, float]
    curtailed_kw: float
    vented_kw: float
    unserved_kw: dict[Carrier, float]
    marginal_cost: dict[Carrier, float | None]


class Plan(BaseModel):
    """docs/commands.md explains each key, under "A plan as JSON"."""

    run_id: int
    status: Literal["ok", "degraded"]
    notes: list[PlanNote]
    solver: str
    objective: str
    solve_seconds: float
    gap: float | None
    cost: float
    co2_kg: float
    utilisation: float
    peak_cost: float
    topsis: dict[str, Any] | None
    reasons: dict[str, str]
    overrides: list[dict[str, Any]]
    gave_way: list[dict[str, Any]]
    sources: list[dict[str, Any]]
    start: dict[str, Any]
    steps: list[PlanStep]
