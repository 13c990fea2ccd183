"""`pvtherm weather`, against a server on loopback."""

import datetime
import json

import pytest
from harness import count, pvtherm, sql, stored
from open_meteo import BROKEN, DAILY, MINUTELY, NO_ARCHIVE, UTC, OpenMeteo

PLACES = {"near": (48.11, 11.61), 'next "door", too': (48.12, 11.58), "far": (-33.9, 151.2)}
ARRAY = "array = [{ id = 'a', kind = 'flat_plate', tilt = 30, azimuth = 180 }]"
FLEET = "".join(
    f"[[plant]]\nid = '{name}'\ntimezone = 'UTC'\nlatitude = {latitude}\nlongitude = {longitude}\naltitude = 520\n{ARRAY}\n"
    for name, (latitude, longitude) in PLACES.items()
)


@pytest.fixture
def service():
    with OpenMeteo() as server:
        yield server
        server.shutdown()


def days_ago(days):
    return datetime.datetime.now(UTC).date() - datetime.timedelta(days)


def fetch(folder, service, *flags, status=0, fleet=FLEET):
    (folder / "fleet.toml").write_text(fleet)
    return pvtherm(
        "weather", "--config", folder / "fleet.toml", "--url", service.url, "--out", folder / "weather.csv", *flags, status=status
    )


def test_history_and_recent_hours_come_once_for_each_cell_and_as_means_of_their_hour(tmp_path, service):
    fetch(tmp_path, service, "--since", days_ago(400), "--api-key", "a&b")
    assert [query["latitude"] for query in service.queries] == ["-33.9"] * 3 + ["48.11"] * 3
    assert {query["apikey"] for query in service.queries} == {"a&b"}
    pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "out", tmp_path / "weather.csv")
    rows = stored(tmp_path / "out", "readings")
    gapless = "count(*) = 1 + date_diff('hour', min(time), max(time))"
    ends_now = "max(time) BETWEEN now() - INTERVAL 100 MINUTE AND now() - INTERVAL 30 MINUTE"
    assert sql(f"SELECT min(time)::DATE, {gapless}, {ends_now} FROM {rows} GROUP BY plant") == [(days_ago(400), True, True)] * 3
    values = f"SELECT DISTINCT minute(time), interval_seconds, ghi, temp_air, wind_speed FROM {rows} WHERE hour(time) = 10"
    assert sql(values) == [(30, 3600, 511, 10.5, 5)]
    assert count(tmp_path / "out", "hourly", "irradiance_source != 'modelled'") == 0


def test_it_waits_out_a_limit_and_resumes_after_one_that_lasts(tmp_path, service):
    span = ["--since", days_ago(30), "--until", days_ago(21)]
    service.refusals = [MINUTELY, None, DAILY]
    stopped = fetch(tmp_path, service, *span, "--api-key", "sesame", status=1).stderr
    assert "trying again in 1 s" in stopped and "try again tomorrow" in stopped and "sesame" not in stopped
    file = tmp_path / "weather.csv"
    file.write_text(file.read_text()[:-20])  # As a kill would leave it.
    service.queries.clear()
    fetch(tmp_path, service, *span)
    assert [query["start_date"] for query in service.queries] == [str(days_ago(21)), str(days_ago(30))]
    lines = file.read_text().splitlines()
    assert len(lines) == len(set(lines)) == 1 + 3 * 240
    assert fetch(tmp_path, service, *span).stdout.startswith("0 new hours for 3 plants, in 0 requests")


def test_a_refusal_gives_its_reason_and_another_file_is_left_alone(tmp_path, service):
    assert "out of allowed range" in fetch(tmp_path, service, "--since", "1920-01-01", status=1).stderr
    (tmp_path / "weather.csv").write_text("my own notes")
    assert "choose another --out" in fetch(tmp_path, service, status=1).stderr
    assert (tmp_path / "weather.csv").read_text() == "my own notes"


def test_a_reply_that_breaks_off_is_tried_again_and_costs_only_its_own_cell(tmp_path, service):
    span = ["--since", days_ago(30), "--until", days_ago(21)]
    service.refusals = [BROKEN] * 5
    assert "1 of 2 requests failed, the first for plant far" in fetch(tmp_path, service, *span, status=1).stderr
    assert len((tmp_path / "weather.csv").read_text().splitlines()) == 1 + 2 * 240
    assert fetch(tmp_path, service, *span).stdout.startswith("240 new hours")


def test_without_the_archive_the_forecast_gives_three_months(tmp_path, service):
    service.closed = {"/v1/archive": NO_ARCHIVE}
    assert fetch(tmp_path, service, "--since", days_ago(30), "--until", days_ago(21)).stdout.startswith("720 new hours")
    refusal = fetch(tmp_path, service, "--since", days_ago(400), "--until", days_ago(21), status=1).stderr
    assert f"from {days_ago(92)} on were fetched" in refusal and "Professional" in refusal
    assert len((tmp_path / "weather.csv").read_text().splitlines()) == 1 + 3 * 72 * 24


def test_plants_of_unknown_height_do_not_share_a_request(tmp_path, service):
    fetch(tmp_path, service, "--since", days_ago(2), fleet=FLEET.replace("altitude = 520\n", ""))
    assert [query["latitude"] for query in service.queries] == ["-33.9", "48.11", "48.12"]


def test_it_sends_each_hour_to_ingest_once(stack, service):
    source = "[[source]]\nid = 'open-meteo'\nplants = ['ne*']\nplant_column = 'plant'\n[[token]]\nsecret = 's'\nplants = ['*']\n"
    ingest, *_ = stack.configure(FLEET + source).start_all()
    flags = ["--url", service.url, "--post", ingest.url, "--token", "s", "--source", "open-meteo", "--state", stack.out]
    for until in [3, 2]:
        pvtherm("weather", "--config", stack.config, *flags, "--since", days_ago(4), "--until", days_ago(until))
    assert ingest.total("pvtherm_ingest_rows_total") == 2 * 72
    stack.wait_rows("readings", 2 * 72, "source = 'open-meteo' AND NOT late")


def test_the_coming_days_replace_the_file_and_give_a_forecast(tmp_path, service):
    fetch(tmp_path, service, "--since", days_ago(3))
    config = ["--config", tmp_path / "fleet.toml"]
    pvtherm("run", *config, "--out", tmp_path / "out", tmp_path / "weather.csv")
    fetch(tmp_path, service, "--days", 3)
    forecast = pvtherm("forecast", *config, "--from", tmp_path / "out", "--plant", "near", "--format", "json", tmp_path / "weather.csv")
    hours = json.loads(forecast.stdout)
    stamps = sorted(line.split(",")[0] for line in (tmp_path / "weather.csv").read_text().splitlines()[1:])
    assert len(stamps) == 3 * 5 * 24 and (stamps[0][:10], stamps[-1][:10]) == (str(days_ago(1)), str(days_ago(-3)))
    assert {hour["hour"][:10] for hour in hours} == {str(days_ago(days)) for days in range(-3, 2)}
    assert all(hour["temp_estimate_low"] < hour["temp_estimate"] < hour["temp_estimate_high"] for hour in hours)
