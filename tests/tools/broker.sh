#!/usr/bin/env bash
# Runs one Apache Kafka node in KRaft mode on loopback, in the foreground. Its data in DIR survives a restart.
# Usage: broker.sh DIR PORT CONTROLLER_PORT [SETTING=VALUE...]
set -euo pipefail
dir=$1 port=$2 controller=$3
shift 3
jars="$(cd "$(dirname "$0")/../.." && pwd)/.tools/kafka/*"
mkdir -p "$dir"
printf '%s\n' \
  process.roles=broker,controller \
  node.id=1 \
  "controller.quorum.voters=1@127.0.0.1:$controller" \
  "listeners=PLAINTEXT://127.0.0.1:$port,CONTROLLER://127.0.0.1:$controller" \
  controller.listener.names=CONTROLLER \
  listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL \
  "log.dirs=$dir/data" \
  auto.create.topics.enable=false \
  group.initial.rebalance.delay.ms=0 \
  group.min.session.timeout.ms=1000 \
  log.cleaner.dedupe.buffer.size=16777216 \
  offsets.topic.num.partitions=2 \
  offsets.topic.replication.factor=1 \
  transaction.state.log.num.partitions=2 \
  transaction.state.log.replication.factor=1 \
  transaction.state.log.min.isr=1 \
  "$@" >"$dir/server.properties"
java=(java -Xmx1g -XX:+UseSerialGC "-XX:TieredStopAtLevel=${BROKER_JIT_LEVEL:-1}" -Dlog4j2.level=WARN -cp "$jars${BROKER_CLASSES:+:$BROKER_CLASSES}")
if [ ! -d "$dir/data" ]; then
  "${java[@]}" kafka.tools.StorageTool format --cluster-id cHZ0aGVybS1sb29wYmFjaw --config "$dir/server.properties"
fi
exec "${java[@]}" kafka.Kafka "$dir/server.properties"
