"""The [[weather]], [pv.*], [wind.*] and [loads] tables, as a site file gives them."""

import re

import pytest

from adapters.site_file import load_site
from plant.errors import InputError
from tests.builders import CASES

OPEN_METEO = '[[weather]]\nprovider = "open-meteo"\n'
CWA = '[[weather]]\nprovider = "cwa"\n'
PV, WIND = "[pv.more]\ncapacity_kw = 5\n", "[wind.more]\ncapacity_kw = 5\n"
PERIOD = "[loads]\nelectric_kw = 5\n[[loads.period]]\n"


@pytest.fixture
def load(tmp_path):
    def with_village(more):
        path = tmp_path / "site.toml"
        path.write_text(f"{(CASES / 'village.toml').read_text('utf-8')}\n{more}\n", "utf-8")
        return load_site(path)

    return with_village


@pytest.mark.parametrize(
    ("more", "key", "mend"),
    [
        ('[[weather]]\nprovider = "openmeteo"', "provider", "open-meteo"),
        (CWA + 'dataset = "F-D0047-085"', "township", "Chinese name"),
        (CWA + 'township = "烈嶼鄉"', "dataset", "F-D0047-085"),
        (CWA + 'township = "烈嶼鄉"\ndataset = "../other"', "dataset", "F-D0047-085"),
        (OPEN_METEO + 'township = "烈嶼鄉"', "township", "remove it"),
        (PV + "temperature_coefficient_per_c = -0.35", "temperature_coefficient_per_c", "-0.0035"),
        (PV + "azimuth_degrees = -90", "azimuth_degrees", "0"),
        (PV + "losses = 14", "losses", "1"),
        (WIND + "rated_ms = 2", "rated_ms", "above 3"),
        (WIND + "cut_out_ms = 11", "cut_out_ms", "above 12"),
        (WIND + "power_curve = [[9, 5], [3, 0]]", "power_curve", "rising wind speed"),
        (WIND + "power_curve = [[3, 0], [12, 5000]]", "power_curve", "[m/s, kW]"),
        ("[loads]", "electric_kw", "add at least one"),
        ("[loads]\nelectric_kw = [1, 2, 3]", "electric_kw", "24, 48 or 96"),
        ("[loads]\nelectric_kw = -1", "electric_kw", "from 0 to"),
        ("[loads]\nelectric_kw = nan", "electric_kw", "from 0 to"),
        ("[loads]\nelectric_kw = true", "electric_kw", "a number"),
        (f"[loads]\nheating_kw = {[1] * 23 + ['1']}", "heating_kw", "value 24"),
        (PERIOD + "electric_kw = 1", "days", "seasons, dates or days"),
        (PERIOD + 'days = ["sat"]', "electric_kw", "changes no load"),
        (PERIOD + 'electric_kw = 1\ndates = ["02-30", "03-01"]', "dates", "month then day"),
    ],
)
def test_a_mistake_is_refused_with_its_key_and_mend(load, more, key, mend):
    with pytest.raises(InputError, match=f"(?s){key}.*{re.escape(mend)}"):
        load(more)


@pytest.mark.parametrize(
    "url",
    [
        "localhost:9000",
        "ftp://localhost",
        "http://localhost/v1/forecast",
        "http://localhost?apikey=secret",
        "http://user:secret@localhost",
        "http://localhost:99999",
        "http://localhost\\n",
    ],
)
def test_base_url_is_only_a_scheme_and_a_host(load, url):
    with pytest.raises(InputError, match=r"base_url.*only the scheme") as error:
        load(f'{OPEN_METEO}base_url = "{url}"')
    assert "secret" not in str(error.value)


@pytest.mark.parametrize("url", ["http://127.0.0.1:9000", "https://localhost/", "http://[::1]:80"])
def test_a_proxy_does_not_change_which_stored_reports_serve(load, url):
    direct, proxied = load(OPEN_METEO), load(f'{OPEN_METEO}base_url = "{url}"')
    assert proxied.weather[0].place(proxied.site) == direct.weather[0].place(direct.site)
