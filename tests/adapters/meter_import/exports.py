"""Small synthetic exports."""

from datetime import datetime, timedelta

from tests.builders import make_site

SITE = make_site()


def site_in(zone, **tables):
    return make_site(site=SITE.site.model_dump() | {"timezone": zone}, **tables)


def at(text):
    """Seconds since 1970. Without an offset, the time is Taipei's."""
    time = datetime.fromisoformat(text)
    return int(time.timestamp()) if time.tzinfo else at(text + "+08:00")


def table(values, heading="electric_kw", minutes=60, start="2025-07-15 00:00"):
    """A row for each value. None leaves the row out."""
    first = datetime.fromisoformat(start)
    return f"time,{heading}\n" + "".join(
        f"{first + timedelta(minutes=minutes * row)},{value}\n"
        for row, value in enumerate(values)
        if value is not None
    )


def rows(series):
    """(start, minutes, value)"""
    minutes = (series.end_s - series.start_s) / 60
    return list(zip(series.start_s.tolist(), minutes.tolist(), series.values.tolist(), strict=True))


def found(report):
    return {(each.code, each.action): each.count for each in report.findings}
