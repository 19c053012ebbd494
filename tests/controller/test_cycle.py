import json
import shutil
import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from adapters.database.logbook import Logbook
from controller.cli import request
from controller.cycle import live as live_cycle
from controller.cycle.decision import decide, make_forecast
from controller.site_file import BUILT_IN_SITE_FILE
from tests.builders import CASES
from tests.runs import assert_same

WIND = "[wind.wt]\ncapacity_kw = 30\n"


@pytest.fixture
def service():
    """A stand-in for Open-Meteo, whose synthetic forecast is a steady gale."""
    state = SimpleNamespace(calls=[], is_up=True)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.calls.append(self.path)
            first = datetime.now(UTC).replace(minute=0) - timedelta(hours=2)
            times = [f"{first + timedelta(hours=hour):%Y-%m-%dT%H:%M}" for hour in range(96)]
            values = {"temperature_2m": 21.5, "shortwave_radiation": 40, "wind_speed_10m": 15}
            hourly = {"time": times} | {name: [value] * 96 for name, value in values.items()}
            self.send_response(200 if state.is_up else 404)
            self.end_headers()
            self.wfile.write(json.dumps({"hourly": hourly} if state.is_up else {}).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        address = f"http://127.0.0.1:{server.server_port}"
        state.table = f'[[weather]]\nprovider = "open-meteo"\nbase_url = "{address}"\n'
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield state
        server.shutdown()


def winds_kw(plan):
    return [step["inputs"]["wind_kw"] for step in plan["steps"]]


def assert_replays(folder, run_id):
    """From the database alone, in another folder."""
    elsewhere = folder / f"replay-{run_id}"
    elsewhere.mkdir()
    logbook = Logbook(shutil.copy(folder / "dispatch.db", elsewhere / "copy.db"))
    for path in [*folder.glob("*.toml"), *folder.glob("*.csv")]:
        path.unlink()
    recorded, snapshot = logbook.run(run_id), logbook.snapshot(run_id)

    again = decide(snapshot, make_forecast(snapshot))

    plan = replace(again.plan, solve_seconds=recorded.plan.solve_seconds)
    assert_same(recorded, replace(again, id=run_id, plan=plan))
    return snapshot


def test_weather_is_live_then_stored_with_its_age(dispatch, write_site, service, monkeypatch):
    write_site(WIND + service.table)
    live = dispatch("now --json").json
    service.is_up = False
    monkeypatch.setattr(live_cycle, "_clock", lambda: datetime.now(UTC) + timedelta(hours=3))
    down = dispatch("now --json").json
    calls = len(service.calls)
    monkeypatch.setenv("DISPATCH_OFFLINE", "1")
    offline = dispatch("now --json").json

    for plan, age_hours in ((live, 0), (down, 3), (offline, 3)):
        (source,) = plan["sources"]
        assert source["provider"] == "open-meteo"
        assert source["age_hours"] == pytest.approx(age_hours, abs=0.05)
        assert winds_kw(plan) == pytest.approx([30] * 24)
    assert [note["code"] for note in down["notes"]] == ["weather_failed", "weather_stored"]
    assert len(service.calls) == calls
    assert "from Open-Meteo, 3 h old. Weather data by Open-Meteo.com" in dispatch("plans 3").text


def test_a_stored_report_is_never_called_just_fetched(dispatch, write_site, service):
    write_site(WIND + service.table)
    dispatch("now")

    text = dispatch("now --offline").text

    assert "Using a stored forecast" in text
    assert "from Open-Meteo, under a minute old." in text


def test_a_forecast_and_a_dry_run_fetch_weather_and_keep_none(dispatch, write_site, service):
    write_site(WIND + service.table)

    assert ",21.5," in dispatch("forecast").out
    assert dispatch("now --dry-run --json").json["sources"][0]["provider"] == "open-meteo"
    assert dispatch("now --offline --json").json["sources"][0]["provider"] == "typical"


def test_given_inputs_and_bad_input_ask_no_service(dispatch, write_site, service):
    write_site(service.table)

    assert dispatch("now --inputs", CASES / "village-summer.csv").status == 0
    assert dispatch("now --db config.toml").status == 2
    assert dispatch("check").status == 0
    assert not service.calls


def test_a_what_if_shares_one_fetch_that_covers_the_longer_window(dispatch, write_site, service):
    write_site(WIND + service.table)
    ask = "now --dry-run --json --set wind.wt.capacity_kw=60 --set horizon.hours=72"

    changed = dispatch(ask).json

    assert len(service.calls) == 1
    assert changed["sources"] == changed["unchanged"]["sources"]
    assert winds_kw(changed) == pytest.approx([60] * 72)
    assert winds_kw(changed["unchanged"]) == pytest.approx([30] * 24)


def test_keys_never_reach_the_database(dispatch, write_site, service, monkeypatch, folder):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "very-secret")
    write_site(service.table)

    assert dispatch("now").status == 0
    assert b"very-secret" not in (folder / "dispatch.db").read_bytes()


def test_a_snapshot_with_weather_prices_peaks_and_a_last_plan_replays(
    dispatch, write_site, service, folder
):
    write_site(WIND + service.table + "[tariff.demand_charge.all]\nprice_per_kw = 1\n")
    site = folder / "config.toml"
    site.write_text(site.read_text().replace("[tariff]", '[tariff]\nprice_file = "spot.csv"'))
    hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    rows = [f"{(hour + timedelta(hours=n)).isoformat()},{1 + n % 3}" for n in range(9)]
    (folder / "spot.csv").write_text("\n".join(["time,import_price", *rows]))
    dispatch("now --soc es=0.8 --peak all=90")
    dispatch("now --objective emissions --at", (hour + timedelta(minutes=130)).isoformat())

    snapshot = assert_replays(folder, 2)

    assert snapshot.site.objective.kind == "emissions"
    assert snapshot.last_plan.run_id == 1
    assert all([snapshot.fresh_weather, snapshot.stored_weather, snapshot.price_rows])
    assert snapshot.start.peaks[0].kw >= 90


def test_the_swarms_plan_for_given_inputs_replays_with_its_seed(dispatch, village, folder):
    for seed in (1, 2):
        assert dispatch(f"now {village} --solver sso-de --seed {seed} --json").json["solver"] == (
            "sso-de"
        )

    assert assert_replays(folder, 2).site.optimizer.seed == 2


@pytest.mark.parametrize("source", [BUILT_IN_SITE_FILE, CASES / "campus.toml", CASES / "park.toml"])
def test_a_real_sites_settings_are_stored_whole(dispatch, folder, source):
    shutil.copy(source, "config.toml")
    site = request.read_request(config=None, db=None, offline=True, solver="milp").cycle.site
    (folder / "hour.csv").write_text(
        "time,electric_kw,cooling_kw,heating_kw\n2025-07-15 08:00,99,9,9\n2025-07-15 09:00,99,9,9\n"
    )
    assert dispatch("now --inputs hour.csv --solver milp").status == 0

    assert assert_replays(folder, 1).site == site


def test_a_preset_tariff_with_a_contract_replays_with_its_peaks(dispatch, folder):
    head, _, rest = BUILT_IN_SITE_FILE.read_text("utf-8").partition("\n[tariff]")
    tariff = '[tariff]\npreset = "taipower-hv-three-stage-2025-10"\ncontract.capacity_kw = 20\n'
    units = rest[rest.index("\n[gas_turbine") :]
    (folder / "config.toml").write_text(f"{head}\n{tariff}{units}", "utf-8")
    for hour in (20, 23):
        assert dispatch(f"now --offline --solver milp --at 2026-07-31T{hour}:00").status == 0

    peaks = assert_replays(folder, 2).start.peaks

    assert {(peak.month, peak.origin.source) for peak in peaks} == {
        ("2026-07", "plan"),
        ("2026-08", "plan"),
    }
