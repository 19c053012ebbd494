"""The site file that `dispatch simulate` writes: the site, with nothing that leads to the real."""

from pathlib import Path
from typing import Any

from adapters.files.decoding import read_text
from adapters.files.site_file import MAX_BYTES, load_site
from adapters.files.toml_syntax import parse_toml
from adapters.files.toml_writing import toml_text
from controller.site_file import BUILT_IN_SITE_FILE, SiteFile
from controller.synthetic import site_carriers
from plant.errors import InputError
from plant.link_settings import Link
from plant.quantities import CARRIERS

HEADING = """\
# Written by `dispatch simulate`. The link below leads to a simulated plant with synthetic loads
# and weather, and what is recorded through it is marked as simulated.

"""


def write_served_site(path: Path, source: SiteFile, link_table: dict[str, Any]) -> bool:
    """Returns whether it was written. One that has this link already is kept, with its edits."""
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"--write {path}: name a file in a folder that exists")
    text = HEADING + toml_text(_tables(source, path.stem) | {"link": link_table})
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        if _leads_to(path, Link.model_validate(link_table)):
            return False
        raise InputError(
            f"--write {path}: it exists, and is not for this simulated plant at this address; "
            "remove it, or name another file"
        ) from None
    return True


def _tables(source: SiteFile, stem: str) -> dict[str, Any]:
    tables = _read(source.path or BUILT_IN_SITE_FILE)
    if "loads" not in tables:  # its database will have no history to forecast from
        tables["loads"] = _built_in_loads(site_carriers(source.load()))
    # A real forecast would be of other weather, and a real webhook would wake someone.
    for name in ("link", "weather"):
        tables.pop(name, None)
    tables.setdefault("daemon", {}).pop("webhook_variable", None)
    tables["daemon"]["send"] = False
    if price_file := tables.get("tariff", {}).get("price_file"):
        tables["tariff"]["price_file"] = str((source.folder / price_file).absolute())
    return tables | {"logging": {"database": f"{stem}.db"}}


def _read(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path, MAX_BYTES))


def _built_in_loads(carriers: set[str]) -> dict[str, Any]:
    """Those that the simulated plant has where its site gives none."""
    unwanted = tuple(set(CARRIERS) - carriers)

    def wanted(table: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in table.items() if not key.startswith(unwanted)}

    loads = wanted(_read(BUILT_IN_SITE_FILE)["loads"])
    periods = map(wanted, loads["period"])
    return loads | {"period": [each for each in periods if any("_kw" in key for key in each)]}


def _leads_to(path: Path, link: Link) -> bool:
    try:
        written = load_site(path).link
    except InputError:
        return False
    waits = {"timeout_seconds": link.timeout_seconds}
    return written is not None and written.model_copy(update=waits) == link
