"""Which rows are a site's, and the settings that its runs were made with."""

import hashlib
import json

from sqlite_utils import Database

from adapters.database.cells import Document, json_text
from plant.messages import Message
from plant.messages.notes import Remark
from plant.run import SiteOutline, UnitOutline
from plant.site import Site

SAME_PLACE_DEGREES = 0.1  # about 10 km: room to correct a position, not to move to another town
SAME_SITE = (
    "name = :name and "
    f"max(abs(latitude - :latitude), abs(longitude - :longitude)) <= {SAME_PLACE_DEGREES}"
)
RUN_OF_SITE = f"site_id in (select id from sites where {SAME_SITE})"


def site_key(site: Site) -> Document:
    """The parameters of SAME_SITE and RUN_OF_SITE."""
    return site.site.model_dump(include={"name", "latitude", "longitude"})


def other_site(name: str, site: Site) -> Message:
    """In words, a site that SAME_SITE tells from this one."""
    return (Remark.MOVED_SITE if name == site.site.name else Remark.OTHER_SITE)(name=name)


def keep_site(db: Database, site: Site, outline: SiteOutline) -> int:
    """One row serves every run with the same settings."""
    units = {
        name: {"kind": unit.kind, "ratings": dict(unit.ratings)}
        for name, unit in outline.units.items()
    }
    row = {
        "name": outline.name,
        "latitude": outline.latitude,
        "longitude": outline.longitude,
        "timezone": outline.timezone,
        "currency": outline.currency,
        "units": json_text(units),
        # Defaults too, so that a later release which changes one still reads what was meant.
        "settings": json_text(site.model_dump(mode="json", by_alias=True, exclude_none=True)),
    }
    digest = hashlib.sha256(json_text(row).encode()).hexdigest()
    return int(db.table("sites").lookup({"digest": digest}, row))


def read_outline(db: Database, site_id: int) -> SiteOutline:
    row = db.table("sites").get(site_id)
    units = {
        name: UnitOutline(unit["kind"], unit["ratings"])
        for name, unit in json.loads(row["units"]).items()
    }
    return SiteOutline(
        row["name"], row["latitude"], row["longitude"], row["timezone"], row["currency"], units
    )
