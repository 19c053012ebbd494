"""What a study runs: the paper's treatments, how many trials, and on which days."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from adapters.tables.inputs_file import read_inputs
from adapters.tables.price_file import read_prices
from forecast.given import given_window
from forecast.loads.profiles import SEASONS
from forecast.prices import prices_for
from optimizer.study.methods import HYBRIDS, Encoding, Evolution, Method, Widths
from optimizer.study.optimum import NegativeIdeal
from plant.errors import InputError
from plant.notes import Note
from plant.site import Site
from plant.window import Window

Experiment = Literal["parameters", "crossover", "hybrids"]

SSO_LEVELS: tuple[Widths, ...] = ((0.45, 0.4, 0.1), (0.5, 0.4, 0.05), (0.55, 0.35, 0.05))  # Table 9
DE_LEVELS = (Evolution(0.3, 0.05), Evolution(0.6, 0.1), Evolution(0.9, 0.15))  # Table 10
SEASONS_LEVEL = {"spring": 3, "summer": 2, "winter": 1}  # of SSO: Tables 16 and 17
CROSSOVER_RATES = (0.0, 0.1, 0.4, 0.7, 1.0)  # Table 17

BUILT_IN = ("spring", "summer", "winter")
BUILT_IN_FOLDER = Path(__file__).with_name("synthetic_days")
MAX_DAYS = 12


@dataclass(frozen=True)
class Treatment:
    experiment: Experiment
    label: str
    method: Method


def treatments(season: str) -> list[Treatment]:
    """An experiment's control comes first, and the design goes through DE's levels within SSO's."""
    widths = SSO_LEVELS[SEASONS_LEVEL[season] - 1]
    parameters = [
        Treatment("parameters", f"SSO {sso}, DE {de}", Method("SSO-DE", level, evolution))
        for sso, level in enumerate(SSO_LEVELS, 1)
        for de, evolution in enumerate(DE_LEVELS, 1)
    ]
    crossover = [Treatment("crossover", "SSO", Method("SSO", widths))] + [
        Treatment("crossover", f"CR {rate:g}", Method("SSO-DE", widths, Evolution(1, 0.1, rate, 0)))
        for rate in CROSSOVER_RATES
    ]
    hybrids = [
        Treatment("hybrids", name, Method(name, widths if name == "SSO-DE" else None, Evolution()))
        for name in HYBRIDS
    ]
    return parameters + crossover + hybrids


@dataclass(frozen=True)
class Settings:
    particles: int = 150
    generations: int = 200
    repeats: int = 10
    seed: int = 0
    encodings: tuple[Encoding, ...] = ("decoder",)
    negative_ideal: NegativeIdeal = "payoff"

    @property
    def is_shortened(self) -> bool:
        return (
            self.particles < PAPERS.particles
            or self.generations < PAPERS.generations
            or self.repeats < PAPERS.repeats
        )


PAPERS = Settings()
QUICK = Settings(particles=48, generations=40, repeats=3)


@dataclass(frozen=True, eq=False)
class Day:
    name: str
    file: Path | None  # None for a built-in day, which is synthetic
    season: str  # whose parameters apply: spring, summer or winter
    window: Window
    notes: tuple[Note, ...] = ()


def read_days(site: Site, folder: Path, files: Sequence[Path]) -> list[Day]:
    """`folder` is where the site's own relative paths start."""
    if not files:
        return [
            Day(season, None, season, *_read(site, folder, BUILT_IN_FOLDER / f"{season}.csv"))
            for season in BUILT_IN
        ]
    if len(files) > MAX_DAYS:
        raise InputError(f"--inputs is given {len(files)} times; give at most {MAX_DAYS} files")
    stems = [file.stem for file in files]
    names = stems if len(set(stems)) == len(stems) else [str(file) for file in files]
    days = []
    for name, file in zip(names, files, strict=True):
        if names.count(name) > 1:
            raise InputError(f"--inputs {file} is given twice; keep one")
        window, notes = _read(site, folder, file)
        days.append(Day(name, file, _season(site, window), window, notes))
    return days


def _read(site: Site, folder: Path, file: Path) -> tuple[Window, tuple[Note, ...]]:
    inputs = read_inputs(file, site)
    price_rows = read_prices(site, folder, inputs.timeline)
    prices, price_notes = prices_for(site, inputs.timeline, price_rows, {})
    window, notes = given_window(site, inputs, prices)
    return window, (*price_notes, *notes)


def _season(site: Site, window: Window) -> str:
    month = window.timeline.edge(0).astimezone(site.zone).month
    season = SEASONS[(month + (6 if site.site.latitude < 0 else 0)) % 12 // 3]
    return season if season in BUILT_IN else "spring"  # the paper takes autumn with spring
