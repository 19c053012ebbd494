"""The flags that commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

Config = Annotated[
    Path | None,
    Option(
        "--config",
        metavar="FILE",
        help="The site file. Default: ./config.toml, else the built-in Xikou site.",
    ),
]
Db = Annotated[
    Path | None,
    Option("--db", metavar="FILE", help="The database. Default: the site's [logging] database."),
]
Offline = Annotated[
    bool,
    Option("--offline", envvar="DISPATCH_OFFLINE", help="Ask no weather service."),
]
# Scripts pass the same flags to every command, so those that never fetch take it too.
AlwaysOffline = Annotated[bool, Option("--offline", hidden=True)]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
At = Annotated[
    str | None,
    Option(
        "--at",
        metavar="TIME",
        help="Start then, such as 2026-07-15T08:00. Without an offset it is the site's time.",
    ),
]
Inputs = Annotated[
    Path | None,
    Option("--inputs", metavar="CSV", help="Take the steps from this file, and make no forecast."),
]
Soc = Annotated[
    list[str] | None,
    Option("--soc", metavar="NAME=FRACTION", help="A store's true level, 0 to 1. Repeatable."),
]
Peak = Annotated[
    list[str] | None,
    Option(
        "--peak",
        metavar="NAME=KW",
        help="This month's highest import so far, for one peak charge. Repeatable.",
    ),
]
# The choices are spelt out again because importing the site's own would load numpy for --help.
Solver = Annotated[
    Literal["auto", "sso-de", "milp"] | None,
    Option("--solver", help="In place of the site's [optimizer] solver."),
]
Objective = Annotated[
    Literal["topsis", "cost", "emissions", "utilisation"] | None,
    Option("--objective", help="In place of the site's [objective] kind."),
]
Seed = Annotated[
    int | None, Option("--seed", metavar="N", help="In place of the site's [optimizer] seed.")
]
From = Annotated[
    str | None, Option("--from", metavar="DATE", help="The first day, such as 2026-07-15.")
]
To = Annotated[str | None, Option("--to", metavar="DATE", help="The last day, which is included.")]
