"""How `dispatch run` behaves."""

from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from plant.schema import Count, Fraction, KeyProblem, Number, Table, variable_name

Seconds = Annotated[Number, Field(ge=0, le=3600)]
Minutes = Annotated[Number, Field(ge=0, le=7 * 24 * 60)]


class DaemonSettings(Table):
    send: StrictBool = False
    read_seconds: Annotated[Number, Field(ge=0.1, le=60)] = 5
    heartbeat_seconds: Annotated[Number, Field(ge=0.1, le=60)] = 5
    order_seconds: Annotated[Number, Field(ge=2, le=3600)] = 300
    trim_seconds: Seconds = 60  # 0 for no trim
    deadband: Annotated[Number, Field(ge=0, le=0.2)] = 0.01  # of a unit's rating
    replan_seconds: Seconds = 60
    cycle_limit_seconds: Annotated[Number, Field(ge=1, le=7200)] | None = None
    plan_age_minutes: Minutes = 150
    fault_seconds: Seconds = 60
    estimate_minutes: Minutes = 30
    frozen_minutes: Minutes = 120  # 0 for no check
    follow_minutes: Minutes = 10
    follow_tolerance: Fraction = 0.15  # of a unit's rating
    webhook_variable: Annotated[str, variable_name("DISPATCH_WEBHOOK", "address")] | None = None
    keep_plans_days: Annotated[Count, Field(ge=2, le=36_500)] | None = None

    @model_validator(mode="after")
    def _check_renewal(self) -> Self:
        if self.order_seconds < 4 * self.read_seconds:
            raise KeyProblem(
                "order_seconds",
                "an order would expire before it is renewed; "
                f"make it at least {4 * self.read_seconds:g}, which is 4 times read_seconds",
            )
        return self
