"""Stores and Delta tables that others have set up, changed or slowed down."""

import contextlib
import http.client
import http.server
import json
import os
import shutil
import threading

import deltalake
import pytest
from harness import ROOF, ROOT, TABLES, pvtherm, request, wait_for
from s3 import S3
from test_publish import assert_published


@pytest.fixture
def published(tmp_path):
    """A source, and its Delta tables, which are then a day behind it in every table."""
    source = shutil.copytree(ROOT / "tests/fixtures/v1/tables", tmp_path / "tables")
    pvtherm("publish", "--from", source, "--out", tmp_path / "delta")
    for table in ["readings", "hourly", "daily"]:
        shutil.rmtree(source / table / "date=2024-06-02")
    return source, tmp_path / "delta"


def rows_of(place, table):
    return deltalake.DeltaTable(place / table).to_pyarrow_table().num_rows


@pytest.mark.parametrize("setting", ["delta.enableChangeDataFeed", "delta.appendOnly", "delta.constraints.warm"])
def test_a_table_that_cannot_be_changed_is_named_and_stops_no_other(published, setting):
    source, place = published
    alter = deltalake.DeltaTable(place / "hourly").alter
    if "constraints" in setting:
        alter.add_constraint({"warm": "revision >= 0"})
    else:
        alter.set_table_properties({setting: "true"})
    days, files = rows_of(place, "daily"), sorted((place / "hourly").rglob("*"))
    message = pvtherm("publish", "--from", source, "--out", place, status=2).stderr
    assert "table hourly was not published" in message and setting in message
    assert rows_of(place, "daily") < days
    assert sorted((place / "hourly").rglob("*")) == files


def test_a_table_whose_transaction_marker_has_expired_is_still_ours(published):
    source, place = published
    deltalake.DeltaTable(place / "hourly").alter.set_table_properties({"delta.setTransactionRetentionDuration": "interval 1 millisecond"})
    pvtherm("publish", "--from", source, "--out", place)
    assert_published(source, place)


def test_rows_that_a_deletion_vector_removed_are_restored(tmp_path):
    """The deltalake package writes no deletion vectors, so the commit is made here, with the protocol's own example of one."""
    source, place = ROOT / "tests/fixtures/v1/tables", tmp_path / "delta"
    pvtherm("publish", "--from", source, "--out", place)
    log = sorted((place / "hourly/_delta_log").glob("*.json"))
    add = next(action["add"] for action in map(json.loads, log[-1].read_text().splitlines()) if "add" in action)
    vector = {
        "storageType": "i",
        "pathOrInlineDv": "wi5b=000010000siXQKl0rr91000f55c8Xg0@@D72lkbi5=-{L",
        "sizeInBytes": 40,
        "cardinality": 6,
    }
    features = {"readerFeatures": ["deletionVectors"], "writerFeatures": ["deletionVectors"]}
    actions = [
        {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}},
        {"remove": {"path": add["path"], "deletionTimestamp": 1, "dataChange": True}},
        {"add": add | {"deletionVector": vector}},
    ]
    log[0].with_stem(f"{len(log):020}").write_text("".join(json.dumps(action) + "\n" for action in actions))
    pvtherm("publish", "--from", source, "--out", place)
    commit = [json.loads(line) for line in log[0].with_stem(f"{len(log) + 1:020}").read_text().splitlines()]
    removed = {action["remove"]["path"]: action["remove"].get("deletionVector") for action in commit if "remove" in action}
    assert removed[add["path"]]["cardinality"] == 6
    added = [json.loads(action["add"]["stats"])["numRecords"] for action in commit if "add" in action]
    pvtherm("publish", "--from", source, "--out", tmp_path / "fresh")
    assert sum(added) == rows_of(tmp_path / "fresh", "hourly")


def test_a_folder_with_a_percent_sign_is_published_where_it_is(tmp_path):
    pvtherm("publish", "--from", ROOT / "tests/fixtures/v1/tables", "--out", tmp_path / "a%20b")
    assert os.listdir(tmp_path) == ["a%20b"]
    assert_published(ROOT / "tests/fixtures/v1/tables", (tmp_path / "a%20b").rename(tmp_path / "plain"))


def test_an_https_store_url_has_its_log_beside_its_files(stack):
    """The host's name only says that it is S3. Every request goes to the endpoint on loopback."""
    s3, source = S3(stack), ROOT / "tests/fixtures/v1/tables"
    stack.configure(sink=s3.section)
    pvtherm("publish", "--config", stack.config, "--from", source, "--out", "https://s3.us-east-1.amazonaws.com/lake/delta")
    assert {entry["Key"].split("/")[1] for entry in s3.client.list_objects_v2(Bucket="lake")["Contents"]} == set(TABLES)
    assert_published(source, "s3://lake/delta", s3.options)


@contextlib.contextmanager
def gateway(s3, refusal):
    """A server before the store. `refusal` takes a request's method and size, and gives a status or None."""

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, headers, content = refusal(self.command, len(body)), {"Content-Length": "0"}, b""
            if not status:
                with contextlib.closing(http.client.HTTPConnection(s3.url.removeprefix("http://"))) as store:
                    store.request(self.command, self.path, body, dict(self.headers))
                    reply = store.getresponse()
                    status, headers, content = reply.status, dict(reply.headers), reply.read()
            self.send_response_only(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = forward

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield s3.section.replace(s3.url, f"http://127.0.0.1:{server.server_port}")
        server.shutdown()


def test_a_large_file_goes_in_parts_that_a_slow_line_can_carry(stack):
    """The gateway refuses what would take over 30 s at 1.5 Mbit/s."""
    pvtherm("simulate", "--out", stack.folder, "--flat", 300, "--hcpv", 0, "--days", 1)
    source, s3 = stack.batch(stack.folder / "simulated.csv"), S3(stack)
    with gateway(s3, lambda _, size: 400 if size > 30 * 1.5e6 / 8 else None) as section:
        pvtherm("compact", "--config", stack.configure(sink=section).config, "--from", source, "--out", "s3://lake/pv")
    pvtherm("compact", "--from", source, "--out", stack.folder / "local")
    (sent,), (local,) = (list(folder.glob("flat_samples/*/*")) for folder in [s3.copy("pv", stack.out), stack.folder / "local"])
    assert sent.stat().st_size > 6 << 20 and sent.read_bytes() == local.read_bytes()


def test_a_sink_that_may_not_write_is_not_ready(stack):
    refused = []

    def refusal(method, _):
        refused.extend([method] * (method == "PUT" and not is_allowed))
        return 403 if method == "PUT" and not is_allowed else None

    is_allowed = False
    with gateway(S3(stack), refusal) as section:
        sink = stack.configure(sink=section).start("sink", "--out", "s3://lake/pv")
        wait_for(lambda: len(refused) > 1, "its tries to write", 30)
        assert request(f"{sink.url}/readyz")[0] == 503
        is_allowed = True
        sink.ready()


def test_a_misspelt_option_is_refused(tmp_path):
    (tmp_path / "fleet.toml").write_text(ROOF + "[sink.options]\naws_sse_kms_keyid = 'key'\n")
    assert "unknown key `aws_sse_kms_keyid`" in pvtherm("check", "--config", tmp_path / "fleet.toml", status=2).stderr
