"""What a saving must not be bought with: starts, unserved load and wasted energy."""

from collections.abc import Callable, Mapping

from controller.backtest.bill import Detail
from controller.backtest.engine import Result
from controller.views.backtest import words
from controller.views.pages.markup import Html, aside, section, table, tag
from controller.views.terminal import Column
from controller.views.wording import amount, kind_name, number
from plant.quantities import CARRIERS, Carrier, Floats

Row = Callable[[Detail], str]


def starts_section(result: Result) -> Html:
    site, hours = result.case.site, result.actual.timeline.hours
    labels = {n: f"{n} ({kind_name(kind)})" for kind, n, _ in site.units if n in site.machines}
    if not labels:
        return section("starts", "Starts", tag("p", "The site has no machine to start."))

    def starts(name: str) -> Row:
        return lambda detail: number(detail.starts[name])

    def running(name: str) -> Row:
        return lambda detail: number(float(hours @ (detail.schedule.setpoints_kw[name] > 0)))

    idlers = [name for name, machine in site.machines.items() if not machine.min_load_kw]
    return section(
        "starts",
        "Starts",
        _table(result, "Starts from no output", {labels[name]: starts(name) for name in labels}),
        _table(result, "Hours of running", {labels[name]: running(name) for name in labels}),
        aside(
            f"The site file gives no min_load_kw for {', '.join(idlers)}, so every strategy may "
            "take them to nothing and back for free. If their starts matter, give them "
            "min_load_kw and start_cost."
        )
        if idlers
        else "",
    )


def spills_section(result: Result) -> Html:
    hours = result.actual.timeline.hours

    def energy(power_kw: Callable[[Detail], Floats]) -> Row:
        return lambda detail: amount(float(hours @ power_kw(detail)))

    def unserved(carrier: Carrier) -> Row:
        return energy(lambda detail: detail.schedule.unserved_kw[carrier])

    rows = {f"Unserved {carrier} load": unserved(carrier) for carrier in CARRIERS}
    rows["Heat vented"] = energy(lambda detail: detail.schedule.vented_kw)
    rows["PV and wind curtailed"] = energy(lambda detail: detail.schedule.curtailed_kw)
    loads = (f"{amount(float(hours @ kw))} kWh {c}" for c, kw in result.actual.load_kw.items())
    return section(
        "spills",
        "Unserved and vented energy",
        _table(result, "Energy, in kWh", rows),
        aside(f"The loads came to {', '.join(loads)}."),
    )


def _table(result: Result, caption: str, rows: Mapping[str, Row]) -> Html:
    columns = [
        Column(words.NAMES[key], [row(each.detail) for row in rows.values()])
        for key, each in result.strategies.items()
        if each.detail
    ]
    return table(caption, [Column("", list(rows), left=True), *columns])
