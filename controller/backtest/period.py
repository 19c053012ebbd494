"""Which days of a history are replayed, and whether it has what the site needs."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from controller.period import read_period_s
from controller.synthetic import site_carriers
from plant.errors import InputError
from plant.history import DAY_S, History
from plant.quantities import CARRIERS
from plant.site import Site
from plant.weather import IRRADIANCE, TEMPERATURE, WIND

WEEK_S = 7 * DAY_S
MAX_STEPS = 250_000  # 28 years of hours, or two of five-minute steps
SYNTHETIC_YEAR = 2025
SYNTHETIC_WEEK = date(SYNTHETIC_YEAR, 7, 14)
_EVER_S = (-(2**62), 2**62)


def period_s(
    site: Site, history: History, name: str, first: str | None, last: str | None
) -> tuple[int, int]:
    """`name` is what errors call the history."""
    needed = [history[column] for column in _needed_columns(site, history, name)]
    whole_s = (max(int(s.start_s[0]) for s in needed), min(int(s.end_s[-1]) for s in needed))
    if whole_s[1] <= whole_s[0]:
        spans = ", ".join(
            f"{column} {_days((int(each.start_s[0]), int(each.end_s[-1])), site.zone)}"
            for column, each in history.items()
        )
        raise InputError(
            f"{name}: its columns share no time ({spans}); give them for the same days"
        )
    start_s, end_s = _asked_s(first, last, site.zone, whole_s, name)
    if first is None and site.loads is None:
        start_s = _midnight_s(_day(whole_s[0] + WEEK_S - 1, site.zone) + timedelta(1), site.zone)
        if start_s >= end_s:
            raise InputError(
                f"{name}: it runs {_days(whole_s, site.zone)}, and a site with no [loads] spends "
                "the first week learning, which leaves nothing to replay; give more history, a "
                "later --to, or the first day with --from"
            )
    return _checked(site, start_s, end_s)


def synthetic_period_s(site: Site, first: str | None, last: str | None) -> tuple[int, int]:
    """A week, unless both ends are given."""
    zone, name = site.zone, "the synthetic year, which stands in for history"
    year_s = (
        _midnight_s(date(SYNTHETIC_YEAR, 1, 1), zone),
        _midnight_s(date(SYNTHETIC_YEAR + 1, 1, 1), zone),
    )
    if first is None and last is None:
        first = SYNTHETIC_WEEK.isoformat()
    start_s, end_s = _asked_s(first, last, zone, year_s, name)
    if last is None:
        end_s = min(_midnight_s(_day(start_s, zone) + timedelta(7), zone), end_s)
    elif first is None:
        start_s = max(_midnight_s(_day(end_s, zone) - timedelta(7), zone), start_s)
    return _checked(site, start_s, end_s)


def _needed_columns(site: Site, history: History, name: str) -> list[str]:
    carriers = site_carriers(site)
    needs = [([f"{c}_kw"], f"has {c} loads to meet") for c in CARRIERS if c in carriers]
    if site.pv:
        needs.append((["pv_kw", IRRADIANCE], "has PV"))
    if site.wind:
        needs.append((["wind_kw", WIND], "has wind turbines"))
    for unit, machine in site.machines.items():
        if machine.follows_temperature:
            needs.append(([TEMPERATURE], f"gives {unit} a curve by temperature"))
    for columns, reason in needs:
        if not any(column in history for column in columns):
            raise InputError(
                f"{name}: no {' or '.join(columns)}, and the site {reason}; it has "
                f"{', '.join(history)}. Add that column (of zeros, if there was none), or name "
                "it with --column"
            )
    return [f"{carrier}_kw" for carrier in CARRIERS if carrier in carriers] + [
        min((c for c in columns if c in history), key=lambda c: history[c].start_s[0])
        for columns, _ in needs[len(carriers) :]
    ]


def _asked_s(
    first: str | None, last: str | None, zone: ZoneInfo, whole_s: tuple[int, int], name: str
) -> tuple[int, int]:
    """A day that the history only partly covers may be asked for."""
    start_s, end_s = read_period_s(first, last, zone, _EVER_S)
    first_day_s = _midnight_s(_day(whole_s[0], zone), zone)
    last_day_s = _midnight_s(_day(whole_s[1] - 1, zone) + timedelta(1), zone)
    for flag, text, is_inside in (
        ("--from", first, first_day_s <= start_s < whole_s[1]),
        ("--to", last, whole_s[0] < end_s <= last_day_s),
    ):
        if text is not None and not is_inside:
            raise InputError(
                f"{flag} {text}: outside {name}; it runs {_days(whole_s, zone)}, "
                "so ask for days within that"
            )
    return max(start_s, whole_s[0]), min(end_s, whole_s[1])


def _checked(site: Site, start_s: int, end_s: int) -> tuple[int, int]:
    step_s = site.horizon.step_minutes * 60
    days = _days((start_s, end_s), site.zone)
    if end_s - start_s < step_s:
        raise InputError(f"the period, {days}, is shorter than one step; ask for a longer one")
    if (steps := (end_s - start_s) // step_s) > MAX_STEPS:
        raise InputError(
            f"the period, {days}, has {steps:,} steps and the limit is {MAX_STEPS:,}; "
            "narrow it with --from and --to"
        )
    return -(-start_s // 60) * 60, end_s


def _day(seconds: int, zone: ZoneInfo) -> date:
    return datetime.fromtimestamp(seconds, zone).date()


def _midnight_s(day: date, zone: ZoneInfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp())


def _days(span_s: tuple[int, int], zone: ZoneInfo) -> str:
    return f"from {_day(span_s[0], zone)} to {_day(span_s[1] - 1, zone)}"
