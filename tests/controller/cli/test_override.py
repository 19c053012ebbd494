import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from adapters.database.journal import Journal
from adapters.database.logbook import Logbook
from controller.cli.override_request import read_period
from controller.site_file import SiteFile
from plant.errors import InputError
from plant.journal import Status
from tests.overrides import maintenance
from tests.runs import after, small_site

GENERATOR = "[gas_turbine.gt]\ncapacity_kw = 100\nefficiency = 1\nheat_recovery = 0\n"
OUT = "override add maintenance gt --why oil --who Ana"


@pytest.fixture(autouse=True)
def farm(write_site):
    """Its turbine meets the whole load at 1 a kWh, and the grid costs 2, or 6 for two hours."""
    write_site(GENERATOR)


def turbine_kw(plan):
    return [round(step["setpoints_kw"]["gt"]) for step in plan["steps"]]


def test_an_override_is_obeyed_and_shown_until_it_is_removed_and_then_stays_in_the_log(dispatch):
    added = dispatch(f"{OUT} --for 3d --json").json
    plan = dispatch("now --json").json

    assert not any(turbine_kw(plan))
    assert plan["overrides"] == [{key: added[key] for key in plan["overrides"][0]}]
    assert "Overrides - Override 1: gt is out for maintenance" in dispatch("plans 1").text
    assert dispatch("override list --json").json == {"overrides": [added]}
    assert (added["state"], added["who"], added["why"]) == ("active", "Ana", "oil")

    dispatch("override remove 1 --who Bo --why", "done early")

    assert any(turbine_kw(dispatch("now --json").json))
    assert "no active or scheduled overrides" in dispatch("override list").text
    (logged,) = dispatch("override list --all --json").json["overrides"]
    assert (logged["state"], logged["removed"]["who"]) == ("removed", "Bo")
    assert "done early" in dispatch("override list --all").text
    assert "already removed by Bo" in dispatch("override remove 1 --why again").err
    assert dispatch("plans 1 --json").json["overrides"] == plan["overrides"]
    assert dispatch("replay 1 --json").json["same"]


def test_a_dry_run_prices_the_override_and_stores_nothing(dispatch, folder, write_site):
    write_site(GENERATOR.replace("100", "50") + "[horizon]\nhours = 4\n")
    site_file = folder / "config.toml"
    site_file.write_text(site_file.read_text().replace("price = 6", "price = 2"))
    start = (datetime.now(UTC) + timedelta(hours=1, minutes=50)).strftime("%Y-%m-%dT%H:00Z")

    cost = dispatch(f"{OUT} --from {start} --for 1h --dry-run --json").json

    assert cost["extra_cost"] == pytest.approx(50 * (2 - 1), abs=0.1)
    assert (cost["is_estimate"], cost["hours_beyond"], cost["extra_unserved_kwh"]) == (False, 0, 0)
    assert not (folder / "dispatch.db").exists()


def test_a_distant_override_is_priced_in_a_window_of_its_own(dispatch):
    day = (datetime.now(UTC) + timedelta(days=30)).date()

    text = dispatch(f"override add island --from {day}T12:00 --for 20h --why x --dry-run").text

    assert f"{day} 06:00 to" in text
    assert "This is an estimate" in text
    assert "Its last 2 h lie beyond that" in text


def test_the_cost_tells_of_load_that_would_be_shed(dispatch, write_site):
    write_site()

    text = dispatch("override add island --for 6h --why x --dry-run").text

    assert "kWh more load is shed, which has no price here" in text
    assert "DEGRADED WITH IT" in text


@pytest.mark.parametrize(
    ("words", "mend"),
    [
        (OUT, "give either --until"),
        (f"{OUT} --for 4", "such as 90m"),
        (f"{OUT} --for 999999d", "check the year"),
        (f"{OUT} --until 25:00", "no time of day"),
        (f"{OUT} --from 9999-12-31 --for 9d", "--from"),
        (f"{OUT} --for 1h --kw 5", "--kw is for a setpoint"),
        ("override add reserve es --for 1h --why x", "--soc 0.8"),
        ("override add setpoint es --kw -51 --for 1h --why x", "-50 (charging)"),
        ("override remove 1 --why x", "has no override 1"),
        (f"override remove {2**70} --why x", "has no override"),
    ],
)
def test_bad_input_is_refused_and_makes_no_database(dispatch, folder, words, mend):
    result = dispatch(words)

    assert (result.status, result.out) == (2, "")
    assert mend in result.err
    assert not (folder / "dispatch.db").exists()


def test_a_time_of_day_is_the_next_one_on_the_sites_clock_whatever_the_clocks_do():
    zone = ZoneInfo("Europe/Berlin")
    now = datetime(2026, 3, 28, 19, 0, 30, tzinfo=zone).astimezone(UTC)

    def period(start, until):
        return [t.astimezone(zone).isoformat() for t in read_period(start, until, None, now, zone)]

    assert period("19:00", "24:00") == ["2026-03-28T19:00:00+01:00", "2026-03-29T00:00:00+01:00"]
    assert period("22:00", "6:00") == ["2026-03-28T22:00:00+01:00", "2026-03-29T06:00:00+02:00"]
    assert period("18:00", "18:00") == ["2026-03-29T18:00:00+02:00", "2026-03-30T18:00:00+02:00"]


def test_a_start_that_has_just_passed_and_a_mistyped_database_are_pointed_out(dispatch):
    now = datetime.now(ZoneInfo("Asia/Taipei"))

    late = dispatch(f"{OUT} --from {now - timedelta(minutes=5):%H:%M} --for 1h --db typo.db")
    soon = dispatch(f"{OUT} --from {now + timedelta(hours=2):%H:%M} --for 1h --db typo.db")

    assert "is TOMORROW" in late.err
    assert "typo.db did not exist" in late.err
    assert (soon.status, soon.err) == (0, "")


def test_a_unit_or_site_that_was_renamed_is_planned_for_with_a_warning(dispatch, write_site):
    dispatch(f"{OUT} --for 3d")

    write_site(GENERATOR.replace("gt", "engine"))
    assert "Override 1 is ignored" in dispatch("now").text
    assert "IGNORED" in dispatch("override list").text

    write_site(GENERATOR, name="Ranch")
    assert 'are for "Farm", and do not apply' in dispatch("now").text
    assert 'are for "Farm"' in dispatch("override list").err


def test_an_override_ends_by_itself_at_its_second(folder):
    logbook, site = Logbook(folder / "x.db"), small_site()
    added = logbook.add_override(site, maintenance("gt", 1, 2), after(0))

    assert logbook.overrides(site, after(2) - timedelta(seconds=1)) == [added]
    assert logbook.overrides(site, after(2)) == []
    assert logbook.override_history(site, 5)[0].state(after(2)) == "ended"


def test_of_conflicting_overrides_added_at_once_only_one_is_kept(folder):
    logbook, site = Logbook(folder / "x.db"), small_site()

    with ThreadPoolExecutor(4) as pool:
        tries = [
            pool.submit(logbook.add_override, site, maintenance("gt", 0, 2), after(0))
            for _ in range(4)
        ]

    assert sum(isinstance(each.exception(), InputError) for each in tries) == 3
    assert len(logbook.overrides(site, after(0))) == 1


def test_a_simulations_database_gives_its_own_site_and_clock(dispatch, folder, write_site):
    write_site(GENERATOR, "elsewhere/site.toml", name="Model")
    path, real = folder / "elsewhere/site.toml", datetime.now(UTC)
    status = Status("Model", "Asia/Taipei", str(path), after(8), real, 600, real, is_simulated=True)
    with Journal(Path("sim.db")).writing() as writer:
        writer.claim(SiteFile(path).load(), is_simulated=True)
        writer.status(status)

    added = json.loads(dispatch(f"{OUT} --for 2h --db sim.db --json").out)

    assert (added["start"], added["until"]) == (after(8).isoformat(), after(10).isoformat())
    assert dispatch("override list --db sim.db --json").json == {"overrides": [added]}
    assert 'runs "Model"' in dispatch("override list --db sim.db --config config.toml").err


def test_a_daemons_overrides_stay_in_reach_while_its_site_file_is_broken(dispatch, folder):
    path, now = folder / "config.toml", datetime.now(UTC)
    dispatch("now")
    with Journal(Path("dispatch.db")).writing() as writer:
        writer.status(Status("Farm", "Asia/Taipei", str(path), now, now, 600, now, run_id=1))
    good = path.read_text()
    path.write_text(good + "half an edit")

    assert "give --db alone" in dispatch(f"{OUT} --for 3d").err
    assert "as it was for run 1" in dispatch(f"{OUT} --for 3d --db dispatch.db").err

    path.write_text(good)
    assert not any(turbine_kw(dispatch("now --json").json))
