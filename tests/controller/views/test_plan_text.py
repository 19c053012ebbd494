import io
import re
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rich.cells import cell_len

from controller.views.plan.comparison import show_comparison
from controller.views.plan.document import plan_document
from controller.views.plan.steps import order
from controller.views.plan.text import show_plan
from controller.views.terminal import Terminal
from plant.notes import Note
from tests.runs import BATTERY, GENERATOR, make_run, small_site

LONG_NAMES = ["燃氣渦輪機" * 8, "w" * 40, *(f"turbine_{number}" for number in range(25))]


def shown(run, encoding="utf-8", beside=None):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding, write_through=True)
    with redirect_stdout(stream):
        if beside:
            show_comparison(Terminal(), beside, run, ["x=" + "9" * 200], has_inputs=False)
        else:
            show_plan(Terminal(), run, Path("deep/" * 40))
    return stream.buffer.getvalue().decode(encoding)


def named(name, **tables):
    return small_site(site=small_site().site.model_dump() | {"name": name}, **tables)


@pytest.mark.parametrize(
    ("initial_kw", "name", "kw", "words"),
    [
        (0, "gt", 210, "START and run at 210 kW"),
        (60, "gt", 70.25, "run at 70.2 kW"),
        (60, "gt", 0, "STOP (from 60 kW)"),
        (0, "gt", 0, "off"),
        (0, "es", -20, "charge at 20 kW, from 50% to 70%"),
        (0, "es", 0.5, "discharge at 0.5 kW, from 50% to 50%"),
        (0, "es", -1e-9, "idle at 50%"),
        (0, "grid", 1200, "import 1,200 kW"),
        (0, "grid", -30, "export 30 kW"),
        (0, "grid", 0, "no import or export"),
    ],
)
def test_a_setpoint_is_an_order_in_words(initial_kw, name, kw, words):
    site = small_site(gas_turbine={"gt": GENERATOR | {"initial_kw": initial_kw}})

    assert order(make_run(site, {name: [kw]}), name) == words


def test_orders_come_first_then_reasons_steps_totals_and_sources(folder):
    run = make_run(small_site(), {"gt": [70, 0]}, reasons={"gt": "it is cheap"})

    text = shown(run)

    parts = ["START and run at 70 kW", "it is cheap", "Setpoints", "1,234 TWD", "site.toml"]
    assert sorted(parts, key=text.index) == parts
    assert "DEGRADED" not in text


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "latin-1", "cp950"])
@pytest.mark.parametrize("columns", [50, 200])
def test_a_big_plant_with_long_names_fits_any_terminal(folder, monkeypatch, encoding, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    site = named(
        "金門" * 50, gas_turbine=dict.fromkeys(LONG_NAMES, GENERATOR), battery={"電池é": BATTERY}
    )
    run = make_run(
        site,
        {name: [999_000 + index] * 3 for index, name in enumerate(LONG_NAMES)},
        notes=(Note("x", "很長" * 90, degrades=True),),
        reasons={name: f"{name} costs −2 × more" for name in LONG_NAMES},
    )

    text = shown(run, encoding)
    both = text + shown(run, encoding, beside=make_run(small_site(), {"gt": [70]}))

    assert max(map(cell_len, both.splitlines())) <= min(columns, 80)
    assert all(text.count(str(999_000 + index)) == 3 for index in range(len(LONG_NAMES)))
    assert ("CO₂" if encoding == "utf-8" else "CO2") in text


def test_users_text_is_neither_markup_nor_a_terminal_command(folder):
    run = make_run(
        named("[red]Mill[/blue] :smile:"),
        {"gt": [70]},
        notes=(Note("x", "\x1b[2Jgone\r\u202eback"),),
    )

    text = shown(run)

    assert "[red]Mill[/blue] :smile:" in text
    assert r"\x1b[2Jgone\r\u202eback" in text


def test_a_week_of_short_steps_shows_its_first_steps_and_then_means(folder):
    run = make_run(small_site(), {"gt": [100, 200] * 1008}, window={"minutes": 5})

    table = shown(run).partition("Setpoints")[2].partition("The grid")[0]

    rows = re.findall(r"(\d\d:\d\d) +(\d+)", table)
    assert rows[:2] == [("00:00", "100"), ("00:05", "200")]
    assert rows[6:9] == [("00:30", "150"), ("04:00", "150"), ("08:00", "150")]
    assert len(rows) == 6 + 7 * 6
    assert "mean of 4 hours" in " ".join(shown(run).split())


def test_an_hour_that_the_clocks_repeat_is_told_apart(folder):
    site = small_site(site=small_site().site.model_dump() | {"timezone": "Europe/Berlin"})
    run = make_run(site, {"gt": [70] * 3}, window={"start": "2025-10-26T01:00+02:00"})

    assert "CET 02:00" in shown(run)
    assert [step["time"][11:] for step in plan_document(run)["steps"][1:]] == [
        "02:00:00+02:00",
        "02:00:00+01:00",
    ]


def test_what_is_unknown_is_null_in_json_and_a_dash_in_the_table(folder):
    costs = {c: np.array([2.5, np.nan]) for c in ("electric", "heating", "cooling")}
    run = make_run(small_site(), {"gt": [70, 70]}, marginal_cost=costs, gap=None)
    without = replace(run, plan=replace(run.plan, marginal_cost=None))

    assert [s["marginal_cost"]["cooling"] for s in plan_document(run)["steps"]] == [2.5, None]
    assert plan_document(without)["steps"][0]["marginal_cost"]["electric"] is None
    assert plan_document(run)["start"]["machines"]["gt"]["held_hours"] is None
    assert re.search(r"01:00 +100 +3.00 +- +- +-", shown(run))
    assert "not proven" in shown(without)


def test_a_gap_is_never_shown_smaller_than_it_is(folder):
    assert "within 0.13% of the best" in shown(make_run(small_site(), {"gt": [70]}, gap=0.00121))
