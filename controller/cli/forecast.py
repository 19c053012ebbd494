"""`dispatch forecast`"""

from controller.cli import options
from controller.views.streams import print_csv, tell, tell_if_built_in

WEATHER_COLUMNS = ("temperature_c", "ghi_wm2", "wind_speed_ms")


def forecast(
    config: options.Config = None,
    db: options.Db = None,
    offline: options.Offline = False,
    at: options.At = None,
) -> None:
    """Print the coming loads, PV, wind, prices and weather as CSV."""
    from controller.cli.request import read_request
    from controller.decision import foresee
    from controller.views.plan_json import input_columns, step_times
    from controller.views.wording import weather_source

    snapshot = read_request(config=config, db=db, offline=offline, at=at).observe()
    outlook = foresee(snapshot)

    tell_if_built_in(snapshot.site_file)
    for note in outlook.notes:
        tell(f"Note: {note.message}")
    for source in outlook.sources:
        tell(f"Weather: {weather_source(source)}")
    columns = input_columns(outlook.window) | {n: outlook.weather[n] for n in WEATHER_COLUMNS}
    times = step_times(snapshot.timeline, snapshot.site.zone)
    values = ((column + 0.0).tolist() for column in columns.values())  # + 0.0 turns -0.0 into 0.0
    print_csv(["time", *columns], zip(times, *values, strict=True))
