#!/usr/bin/env bash
# Runs a broker, the four services and a simulated fleet on loopback, until Ctrl-C. Each start is a fresh one.
set -euo pipefail
cd "$(dirname "$0")/.."
pvtherm=${PVTHERM_BINARY:-target/release/pvtherm}
dir=$PWD/out/stack
children=()

# The last to start stops first, so that each service drains while the broker is still there.
# shellcheck disable=SC2317 # Only the trap calls it.
stop() {
  trap '' INT TERM
  for ((at = ${#children[@]} - 1; at >= 0; at--)); do
    if kill "${children[at]}" 2>/dev/null; then wait "${children[at]}" || true; fi
  done
  echo "Stopped. The Parquet stays in $dir/tables."
}

# start NAME COMMAND... runs it in a process group of its own, out of Ctrl-C's reach.
start() {
  set -m
  "${@:2}" >"$dir/$1.log" 2>&1 </dev/null &
  set +m
  children+=($!)
}

is_open() {
  (exec 3<>"/dev/tcp/127.0.0.1/$1") 2>/dev/null
}

for port in 9092 9093 8080 8081 9101 9102; do
  ! is_open $port || { echo "Port $port is in use; stop what listens there first." >&2 && exit 1; }
done
rm -rf "$dir"
"$pvtherm" simulate --out "$dir" --days 0 >/dev/null
printf '\n[stream]\nlatest = "5s"\n\n[sink]\nflush_interval = "10s"\n' >>"$dir/fleet.toml"
export PVTHERM_CONFIG=$dir/fleet.toml PVTHERM_LOG_FORMAT=text
trap stop EXIT
trap 'exit 0' INT TERM

start broker tests/tools/broker.sh "$dir/kafka" 9092 9093
until is_open 9092 || ! kill -0 "${children[0]}"; do sleep 0.5; done
mkdir "$dir/tables"
start sink "$pvtherm" sink --out "$dir/tables"
start process "$pvtherm" process
start ingest "$pvtherm" ingest
start serve "$pvtherm" serve --from "$dir/tables" --brokers 127.0.0.1:9092
start simulator "$pvtherm" simulate --post http://127.0.0.1:8080 --days 7
cat <<TEXT
A simulated fleet is sending its last week, and then a reading a minute.
  The fleet page       http://127.0.0.1:8081/
  Each plant's error   http://127.0.0.1:9101/metrics
  Upload readings      http://127.0.0.1:8080/v1/readings
  Parquet              $dir/tables
  Logs                 $dir/*.log
Press Ctrl-C to stop.
TEXT
while kill -0 "${children[@]: -1}" && kill -0 "${children[0]}"; do sleep 1; done
echo "Something has stopped; see the logs." >&2
exit 1
