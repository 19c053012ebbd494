"""`dispatch forecast`"""

import math
from typing import Annotated

from typer import Option

from controller.cli import options
from controller.views.streams import print_csv, tell, tell_if_built_in

WEATHER_COLUMNS = ("temperature_c", "ghi_wm2", "wind_speed_ms")


def forecast(
    config: options.Config = None,
    db: options.Db = None,
    offline: options.Offline = False,
    at: options.At = None,
    bands: Annotated[
        bool,
        Option("--bands", help="Add the P10 and P90 of each load that is learned from history."),
    ] = False,
) -> None:
    """Print the coming loads, PV, wind, prices and weather as CSV."""
    from controller.cli.request import read_request
    from controller.decision import foresee
    from controller.views.plan_json import band_columns, input_columns, step_times
    from controller.views.wording import weather_source

    snapshot = read_request(config=config, db=db, offline=offline, at=at).observe()
    outlook = foresee(snapshot)

    tell_if_built_in(snapshot.site_file)
    for note in outlook.notes:
        tell(f"Note: {note.message}")
    for source in outlook.sources:
        tell(f"Weather: {weather_source(source)}")
    columns = input_columns(outlook.window) | {n: outlook.weather[n] for n in WEATHER_COLUMNS}
    if bands:
        columns |= band_columns(outlook.window)
    times = step_times(snapshot.timeline, snapshot.site.zone)
    values = (  # + 0.0 turns -0.0 into 0.0
        [None if math.isnan(value) else value + 0.0 for value in column.tolist()]
        for column in columns.values()
    )
    print_csv(["time", *columns], zip(times, *values, strict=True))
