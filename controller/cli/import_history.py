"""`dispatch import`"""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from controller.cli import options
from controller.views.streams import print_json, tell_if_built_in

READING_SHARE = 0.7  # of the progress bar; storing takes the rest

Files = Annotated[list[Path], Argument(metavar="FILE...", help="CSV files or Excel workbooks.")]
Column = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="HEADING=QUANTITY[:UNIT]",
        help='What a column holds, such as "Meter 1=electric:kWh", or HEADING=ignore. Repeatable.',
    ),
]
Time = Annotated[
    list[str] | None,
    Option("--time", metavar="HEADING", help="The time column. Give it twice for date and time."),
]
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    Option("--date-order", help="The order of day, month and year."),
]
Stamps = Annotated[
    Literal["start", "end"] | None,
    Option("--stamps", help="Which end of its interval a time marks."),
]
Timezone = Annotated[
    str | None,
    Option(
        "--timezone",
        metavar="ZONE",
        help="For times without an offset: Europe/Brussels, UTC or +08:00. Default: the site's.",
    ),
]
Cumulative = Annotated[
    list[str] | None,
    Option(
        "--cumulative",
        metavar="NAME",
        help="This quantity or column is a meter's running total. Repeatable.",
    ),
]
Scale = Annotated[
    list[str] | None,
    Option("--scale", metavar="NAME=FACTOR", help="Multiply a quantity or column. Repeatable."),
]
Where = Annotated[
    list[str] | None,
    Option(
        "--where",
        metavar="HEADING=TEXT",
        help="Read only these rows, or with != all others. * is any text. Repeatable.",
    ),
]
Missing = Annotated[
    list[str] | None,
    Option("--missing", metavar="TEXT", help="A cell that means no value. Repeatable."),
]
Decimal = Annotated[Literal["point", "comma"] | None, Option("--decimal", help="The decimal mark.")]
Sheet = Annotated[
    str | None,
    Option("--sheet", metavar="NAME", help="Read only this sheet. Default: each with a table."),
]


def import_history(
    files: Files,
    column: Column = None,
    time: Time = None,
    date_order: DateOrder = None,
    stamps: Stamps = None,
    timezone: Timezone = None,
    cumulative: Cumulative = None,
    scale: Scale = None,
    where: Where = None,
    missing: Missing = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Report, and store nothing.")] = False,
    as_json: options.Json = False,
    config: options.Config = None,
    db: options.Db = None,
    offline: options.AlwaysOffline = False,
) -> None:
    """Store measured loads, weather, PV and wind output and prices.

    All files are read first. If one is bad, nothing is stored from any of them.
    """
    from adapters.database.logbook import Logbook
    from adapters.files.history.options import ImportOptions
    from adapters.files.history.reading import read_history
    from controller.site_file import SiteFile
    from controller.views.import_json import import_document
    from controller.views.import_text import show_import
    from controller.views.progress import progress_bar
    from controller.views.terminal import Terminal
    from plant.errors import InputError

    site_file = SiteFile.choose(config)
    site = site_file.load()
    logbook = Logbook(db or site_file.database(site))
    chosen = ImportOptions.from_flags(
        column=column or (),
        time=time or (),
        date_order=date_order,
        stamps=stamps,
        timezone=timezone,
        cumulative=cumulative or (),
        scale=scale or (),
        where=where or (),
        missing=missing or (),
        decimal=decimal,
        sheet=sheet,
    )
    tell_if_built_in(site_file.name)
    source = files[0].name + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    with progress_bar() as show:
        try:
            history, report = read_history(
                files, site, chosen, lambda done: show("Reading", READING_SHARE * done)
            )
        except InputError as error:
            others = " from any of the files" if len(files) > 1 else ""
            raise InputError(f"{error}\nNothing was stored{others}.") from None
        changes = logbook.add_history(
            site,
            history,
            source,
            dry_run=dry_run,
            progress=lambda done: show("Storing", READING_SHARE + (1 - READING_SHARE) * done),
        )
    if as_json:
        print_json(import_document(report, changes, site.zone, logbook.path, dry_run=dry_run))
    else:
        show_import(Terminal(), report, changes, site.zone, logbook.path, dry_run=dry_run)
