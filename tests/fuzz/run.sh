#!/usr/bin/env bash
# Coverage-guided fuzzing of the readers with libFuzzer, on stable Rust. Usage: run.sh
set -euo pipefail
cd "$(dirname "$0")"
mkdir -p corpus artifacts
seed() {
  seeds=$((seeds + 1))
  printf '%b' "$1" >"corpus/seed-$seeds"
}
seeds=0
seed '0sep=;\nTitle\ntime;dni;interval\n;W/m2;s\n27.10.2024 02:30;"1.008,5";60\n27.10.2024 02:30 CET;NAN;\n'
seed '0time,dni\n"Jun 13, 2024 2:05:01.5 PM +02:00",1\n13/06/24 24:00,2\n20240613T140500Z,3\n45456.5,1e3\n1718287500000,\n'
seed '0#Logger\n#EMI1\n#time;dni;\n2024-06-01 12:05:00;1;\n#INV\n#time;x;\n2024-06-01 12:05:00;1;\n'
seed '0Date(dd:mm:yyyy),Time(hh:mm:ss),AOD_500nm,440-870_Angstrom_Exponent\n02:06:2024,10:11:12,0.08,1.8\n'
seed '0\xff\xfet\0i\0m\0e\0\t\0d\0n\0i\0\r\x001\x007\x001\x008\x002\x008\x007\x005\x000\x000\0\t\x001\0'
seed '1Y,D,T,G,A,B\n2024,60,5,1,70,-7999\n2024,60,2400,1,70,71\n'
seed '2tag,time,value,status\nA,2024-10-27 02:30,1,Good\nB,2024-10-27 02:30,2,Good\nG,2024-10-27 04:00,x,Bad\n'
seed '3d t G\n2024/6/1  7:05 650\n'
seed '4{"time":"2024-06-01T12:00:00Z","plant":"p","array":"a","dni":NaN,"x":{"y":"\\u00e9"}}\n{"time":1718287500,"plant":"p","dni":null}\n'
seed '4{"metrics":[\n{"timestamp":1718287500,"tags":{"plant":"p"},"fields":{"dni":1}},\n7]}'
seed '5m\\ x,plant=p,t=a\\,b dni=1i,s="x\\"y" 1718287500000000\n# note\n'
seed '6TOA5,x\nTIMESTAMP,POA (kW/m2),AirTemp,plant\nTS,,degF,\n2024-06-01 12:00,1,2,p\n2024-06-01 12:01,1,2,p\n'
seed '6[{"ts":1718287500,"wind speed":1}]'
seed '0LOCATION,X,-,US,TMY3,1,40,-105,-7,1600\nD\nT\nG\nH\nC1\nC2\nDATA PERIODS,1,1,Data,Sunday,1/1,12/31\n1999,1,1,1,0,?,1,1,50,83000,0,0,300,10,20,5,0,0,0,0,90,2\n'
seed '0{"latitude":40,"longitude":0,"utc_offset_seconds":0,"hourly_units":{"temperature_2m":"°C"},"hourly":{"time":["2024-06-01T12:00"],"temperature_2m":[1]}}'
printf 7 | cat - fleet.toml >corpus/seed-fleet
cp ../../Cargo.lock .
# Only pvtherm's own code guides the search.
cat >target-rustc.tmp <<'WRAPPER'
#!/bin/sh
coverage="-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=4 -Cllvm-args=-sanitizer-coverage-inline-8bit-counters
  -Cllvm-args=-sanitizer-coverage-pc-table -Cllvm-args=-sanitizer-coverage-trace-compares -Copt-level=2 -Coverflow-checks=on"
case "$CARGO_PKG_NAME" in pvtherm-ingest | pvtherm-model | pvtherm-fuzz) exec "$@" $coverage ;; *) exec "$@" ;; esac
WRAPPER
install -D target-rustc.tmp target/rustc-wrapper && rm target-rustc.tmp
RUSTC_WRAPPER=$PWD/target/rustc-wrapper cargo build
# The memory is that of ingest in the chart. Quick inputs get more turns, or the guessing of `init` would take most of the time.
target/debug/readers corpus -artifact_prefix=artifacts/ -max_len=1500 -timeout=10 -rss_limit_mb=1024 -entropic_scale_per_exec_time=1 \
  -max_total_time="${FUZZ_SECONDS:-60}" "$@"
