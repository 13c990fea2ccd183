# A simulated fleet from end to end: docker compose -f deploy/compose/compose.yaml up --build
# The fleet page is then at http://127.0.0.1:8081, Grafana at http://127.0.0.1:3000, and the Parquet in the volume pvtherm_data.
name: pvtherm

x-pvtherm: &pvtherm
  image: pvtherm:0.1.0
  pull_policy: never
  volumes: [data:/data]
  environment:
    PVTHERM_CONFIG: /data/fleet.toml
    PVTHERM_BROKERS: kafka:9092
  depends_on:
    fleet: { condition: service_completed_successfully }
  restart: unless-stopped
  stop_grace_period: 90s

services:
  kafka:
    image: apache/kafka:4.1.0
    volumes: [kafka:/var/lib/kafka/data]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
  fleet:
    image: pvtherm:0.1.0
    build: { context: ../.., dockerfile: deploy/Dockerfile }
    volumes: [data:/data]
    command: [simulate, --out, /data, --days, "0"]
  ingest:
    <<: *pvtherm
    command: [ingest, --listen, "0.0.0.0:8080", --allow-anonymous]
    ports: ["127.0.0.1:8080:8080"]
  process:
    <<: *pvtherm
    command: [process, --listen, "0.0.0.0:9101", --latest, 1m]
  sink:
    <<: *pvtherm
    command: [sink, --listen, "0.0.0.0:9102", --out, /data/tables]
  serve:
    <<: *pvtherm
    command: [serve, --listen, "0.0.0.0:8081", --from, /data/tables, --allow-anonymous]
    ports: ["127.0.0.1:8081:8081"]
  simulator:
    <<: *pvtherm
    command: [simulate, --post, "http://ingest:8080", --days, "7"]
    init: true
  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ../helm/pvtherm/files/alerts.yaml:/etc/prometheus/alerts.yaml:ro
    ports: ["127.0.0.1:9090:9090"]
  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    volumes:
      - ./grafana-datasource.yaml:/etc/grafana/provisioning/datasources/pvtherm.yaml:ro
      - ./grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/pvtherm.yaml:ro
      - ../helm/pvtherm/files/dashboards:/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  data:
  kafka:
