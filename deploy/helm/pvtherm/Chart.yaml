# Needs Helm 3.17 or later, for fromToml.
apiVersion: v2
name: pvtherm
description: Cell temperature for photovoltaic fleets, from telemetry to Parquet and Prometheus
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.30.0-0"
