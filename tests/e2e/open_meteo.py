"""A server on loopback that answers as Open-Meteo's OpenAPI files and source say that it does."""

import datetime
import http.server
import json
import threading
import urllib.parse

UTC = datetime.UTC
# Each variable's unit, and its value at an hour since 1970. Wind is km/h unless asked for otherwise.
VARIABLES = {
    "shortwave_radiation": ("W/m²", lambda hour: 500 + hour % 24),
    "direct_normal_irradiance": ("W/m²", lambda _: 300),
    "diffuse_radiation": ("W/m²", lambda _: 200),
    "temperature_2m": ("°C", lambda hour: hour % 24),
    "wind_speed_10m": ("km/h", lambda _: 18),
}
MINUTELY = (429, "Minutely API request limit exceeded. Please try again in one minute.")
DAILY = (429, "Daily API request limit exceeded. Please try again tomorrow.")
NO_ARCHIVE = (403, "This API requires the API Professional or API Enterprise plan.")
# Its JsonWriter has sent the status by the time that it meets an error in the data.
BROKEN = (200, "Unexpected error while streaming data: timeoutReached")


def answer(path, query):
    today = datetime.datetime.now(UTC).date()
    days = {"/v1/archive": (-31000, 0), "/v1/forecast": (-92, 15)}[path]
    earliest, latest = [today + datetime.timedelta(offset) for offset in days]
    first, last = [datetime.date.fromisoformat(query[name]) for name in ["start_date", "end_date"]]
    if not earliest <= first <= last <= latest:
        return 400, f"Parameter 'start_date' is out of allowed range from {earliest} to {latest}"
    epoch = datetime.date(1970, 1, 1)
    hours = range((first - epoch).days * 24, (last - epoch).days * 24 + 24)
    # The reanalysis has nothing yet for the last five days.
    known_until = ((today - epoch).days - 5) * 24 if path == "/v1/archive" else hours.stop
    stamp = (
        (lambda hour: 3600 * hour)
        if query.get("timeformat") == "unixtime"
        else (lambda hour: f"{datetime.datetime.fromtimestamp(3600 * hour, UTC):%FT%H:%M}")
    )
    hourly, units = {"time": [stamp(hour) for hour in hours]}, {}
    for name in query["hourly"].split(","):
        units[name], value = VARIABLES[name]
        scale = 1 / 3.6 if name == "wind_speed_10m" and query.get("wind_speed_unit") == "ms" else 1
        hourly[name] = [round(value(hour) * scale, 2) if hour < known_until else None for hour in hours]
    return 200, {"latitude": float(query["latitude"]), "utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly}


class OpenMeteo(http.server.ThreadingHTTPServer):
    """`refusals` has a status and reason, or None, for each of the next requests, and `closed` for every request to a path."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.queries, self.refusals = f"http://127.0.0.1:{self.server_port}", [], []
        self.closed = {}
        threading.Thread(target=self.serve_forever, daemon=True).start()


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        address = urllib.parse.urlsplit(self.path)
        query = dict(urllib.parse.parse_qsl(address.query))
        self.server.queries.append(query)
        refusal = self.server.refusals and self.server.refusals.pop(0) or self.server.closed.get(address.path)
        status, content = refusal or answer(address.path, query)
        content = content if status == 200 else {"error": True, "reason": content}
        body = (content if isinstance(content, str) else json.dumps(content)).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
