"""The built-in site."""

import tomllib
from importlib.resources import files
from pathlib import Path

import pytest

from plant.site import Site
from tests.builders import CASES
from tests.forecast.forecasts import forecast, notes_of

CONFIG = (Path(__file__).parents[2] / "config.toml").read_text("utf-8")
TABLES = tomllib.loads(CONFIG)


def test_config_toml_is_the_packaged_site():
    assert (files("controller") / "sites" / "xikou.toml").read_text("utf-8") == CONFIG


def test_it_is_the_reference_village_with_tables_for_running_it():
    added = {"weather", "loads", "horizon", "optimizer", "logging"}
    village = tomllib.loads((CASES / "village.toml").read_text("utf-8"))
    assert {key: table for key, table in TABLES.items() if key not in added} == village
    assert [service["provider"] for service in TABLES["weather"]] == ["cwa", "open-meteo"]


@pytest.mark.parametrize(("month", "cools"), [("01", False), ("04", True), ("07", True)])
def test_its_loads_say_that_they_are_synthetic_and_winter_has_no_cooling(month, cools):
    result = forecast(Site.model_validate(TABLES), at=f"2025-{month}-15T00:00+08:00")
    assert "synthetic_loads" in notes_of(result)
    assert result.window.load_kw["cooling"].any() == cools
