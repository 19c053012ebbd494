"""A real HTTP server on loopback, and replies for it. Those built here are constructed."""

import json
import threading
from contextlib import suppress
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.builders import SHARED, START

LIEYU = "烈嶼鄉"
FIRST = datetime.fromisoformat(START)


class Server(ThreadingHTTPServer):
    """Answers with each of `answers` in turn, and with the last one from then on."""

    def __init__(self, *answers, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.answers, self.asked = answers, []
        self.closing = threading.Event()
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()

    def close(self):
        self.closing.set()
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.parameters = dict(parse_qsl(urlsplit(self.path).query))
        server = self.server
        server.asked.append(self)
        with suppress(OSError):  # the client may hang up first
            server.answers[min(len(server.asked), len(server.answers)) - 1](self)

    def log_message(self, *_):
        pass


def answer(body, status=200, **headers):
    """`body` is bytes or JSON. An underscore in a header's name stands for a hyphen."""
    data = body if isinstance(body, bytes) else json.dumps(body).encode()

    def send(handler):
        handler.send_response(status)
        for name, value in ({"Content_Length": len(data)} | headers).items():
            handler.send_header(name.replace("_", "-"), str(value))
        handler.end_headers()
        handler.wfile.write(data)

    return send


def silence(handler):
    handler.server.closing.wait()


def drip(opening):
    def send(handler):
        handler.wfile.write(opening)
        while not handler.server.closing.wait(0.02):
            handler.wfile.write(b" ")

    return send


def open_meteo_reply(first="2025-07-14T16:00", hours=26, offset_s=0, units=None, **columns):
    """Each column is a list, or one value for every hour."""
    columns = {"temperature_2m": 30, "shortwave_radiation": 400, "wind_speed_10m": 6} | columns
    times = [datetime.fromisoformat(first) + timedelta(hours=hour) for hour in range(hours)]
    return {
        "latitude": 24.5,
        "longitude": 118.25,
        "utc_offset_seconds": offset_s,
        "hourly_units": {
            "time": "iso8601",
            "temperature_2m": "°C",
            "shortwave_radiation": "W/m²",
            "wind_speed_10m": "m/s",
        }
        | (units or {}),
        "hourly": {"time": [f"{time:%Y-%m-%dT%H:%M}" for time in times]}
        | {name: one if isinstance(one, list) else [one] * hours for name, one in columns.items()},
    }


def cwa_place(name=LIEYU, temperature="28", wind=("4",) * 9, described=None, sky=("多雲", "04")):
    """In the current schema: hourly temperatures, and the rest every three hours."""

    def at(hour, value):
        return {"DataTime": (FIRST + timedelta(hours=hour)).isoformat(), "ElementValue": [value]}

    def over(hour, value):
        start, end = (at(edge, value)["DataTime"] for edge in (hour, hour + 3))
        return {"StartTime": start, "EndTime": end, "ElementValue": [value]}

    elements = {
        "溫度": [at(hour, {"Temperature": temperature}) for hour in range(25)],
        "風速": [at(3 * n, {"WindSpeed": ms, "BeaufortScale": "3"}) for n, ms in enumerate(wind)],
        "天氣現象": [over(3 * n, {"Weather": sky[0], "WeatherCode": sky[1]}) for n in range(8)],
        "天氣預報綜合描述": [
            over(hour, {"WeatherDescription": f"多雲。東北風 平均風速>= 6級(每秒{ms}公尺)。"})
            for hour, ms in (described or {}).items()
        ],
    }
    return {
        "LocationName": name,
        "WeatherElement": [{"ElementName": key, "Time": rows} for key, rows in elements.items()],
    }


def cwa_reply(*places):
    return {"success": "true", "records": {"Locations": [{"Location": list(places)}]}}


def recorded(name):
    path = SHARED / "weather" / "recorded" / name
    if not path.exists():
        pytest.skip("the recorded replies are not here")
    return path.read_bytes()
