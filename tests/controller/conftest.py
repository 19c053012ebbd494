import json
import shutil
from dataclasses import dataclass

import pytest

from controller import cli
from tests.builders import CASES


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def text(self):
        """Standard output with its line breaks and padding undone."""
        assert self.status == 0, self.err
        return " ".join(self.out.split())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "OPEN_METEO_API_KEY"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.fixture
def dispatch(folder, capsys):
    """Runs a command in this process. Words are split at spaces; further arguments are whole."""

    def run(words, *arguments):
        status = cli.run([*words.split(), *map(str, arguments)])
        return Result(status, *capsys.readouterr())

    return run


@pytest.fixture
def village(folder):
    """Flags for the reference village on a summer day, with the quickest solver."""
    for name in ("village.toml", "village-summer.csv"):
        shutil.copy(CASES / name, folder)
    return "--config village.toml --inputs village-summer.csv --solver milp"


@pytest.fixture
def write_site(folder):
    """Writes a site with a flat load, a grid and a battery, and whatever is added."""

    def write(extra="", path="config.toml", *, name="Farm", load="electric_kw = 100"):
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_text(SITE.format(name=name, load=load) + extra, "utf-8")

    return write


SITE = """
[site]
name = "{name}"
latitude = 24.44
longitude = 118.23
timezone = "Asia/Taipei"
currency = "TWD"
[objective]
kind = "cost"
[optimizer]
solver = "milp"
[gas]
price_per_m3 = 10
kwh_per_m3 = 10
co2_kg_per_m3 = 2
[grid]
import_limit_kw = 300
export_limit_kw = 0
[loads]
{load}
[battery.es]
capacity_kwh = 200
charge_rate = 0.25
discharge_rate = 0.25
charge_efficiency = 0.9
end_soc = 0.5
[tariff]
import_price = 2
[[tariff.period]]
from = "08:00"
to = "10:00"
import_price = 6
"""
