groups:
  - name: pvtherm
    rules:
      - alert: PvthermModelErrorHigh
        expr: >-
          max by (plant) (pvtherm_temperature_rmse_celsius{model=~"estimate|calibrated"}) > 5
          and max by (plant) (pvtherm_scored_points{model=~"estimate|calibrated"}) >= 24
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "The temperature estimate of {{ $labels.plant }} is off by more than 5 K"
          runbook: docs/runbook.md#pvthermmodelerrorhigh
      - alert: PvthermSensorFinding
        expr: max by (plant, kind, channel) (pvtherm_sensor_findings{kind!~"snow|outage|underperformance"}) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.channel }} at {{ $labels.plant }}: {{ $labels.kind }}"
          runbook: docs/runbook.md#pvthermsensorfinding
      - alert: PvthermOutage
        expr: max by (plant) (pvtherm_sensor_findings{kind="outage"}) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "An array of {{ $labels.plant }} makes no power in sunlight"
          runbook: docs/runbook.md#pvthermoutage
      - alert: PvthermUnderperformance
        expr: max by (plant) (pvtherm_sensor_findings{kind="underperformance"}) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "An array of {{ $labels.plant }} makes less than it should"
          runbook: docs/runbook.md#pvthermunderperformance
      - alert: PvthermLostEnergy
        expr: max by (plant) (pvtherm_lost_energy_watthours / pvtherm_potential_energy_watthours) > 0.15
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.plant }} has lost {{ $value | humanizePercentage }} of its potential in the last week"
          runbook: docs/runbook.md#pvthermlostenergy
      - alert: PvthermSnow
        expr: max by (plant) (pvtherm_sensor_findings{kind="snow"}) > 0
        for: 10m
        labels: { severity: info }
        annotations:
          summary: "An array of {{ $labels.plant }} is under snow"
          runbook: docs/runbook.md#pvthermsnow
      - alert: PvthermPlantSilent
        # Longer than a night, for loggers that send only in daylight.
        expr: time() - max by (plant) (pvtherm_last_reading_timestamp_seconds) > 18 * 3600
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.plant }} has sent nothing for 18 hours"
          runbook: docs/runbook.md#pvthermplantsilent
      - alert: PvthermLagHigh
        expr: sum by (topic) (pvtherm_consumer_lag_messages) > 20000
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.topic }} is not being consumed fast enough"
          runbook: docs/runbook.md#pvthermlaghigh
      - alert: PvthermRejectsHigh
        expr: >-
          sum by (input) (rate(pvtherm_ingest_rows_total{outcome="rejected"}[15m]))
          / sum by (input) (rate(pvtherm_ingest_rows_total[15m])) > 0.01
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "More than 1 % of the rows from {{ $labels.input }} are rejected"
          runbook: docs/runbook.md#pvthermrejectshigh
      - alert: PvthermSinkStalled
        # The second half also holds when no sink is running.
        expr: >-
          max(pvtherm_sink_oldest_buffered_seconds) > 1800
          or (sum(rate(pvtherm_process_rows_total[30m])) > 0 unless sum(rate(pvtherm_sink_rows_total[30m])) > 0)
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: No Parquet has been written for 30 minutes, although rows are waiting
          runbook: docs/runbook.md#pvthermsinkstalled
      - alert: PvthermFleetFileRefused
        expr: min(pvtherm_config_current) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The changed fleet file is not in use, and a restarted pod may not come up
          runbook: docs/runbook.md#pvthermfleetfilerefused
      - alert: PvthermServiceGone
        expr: >-
          absent(pvtherm_ready{component="ingest"})
          or absent(pvtherm_ready{component="process"})
          or absent(pvtherm_ready{component="sink"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "No replica of {{ $labels.component }} is running"
          runbook: docs/runbook.md#pvthermservicegone
      - alert: PvthermNotReady
        expr: min by (component) (pvtherm_ready) == 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: "A replica of {{ $labels.component }} cannot do its work"
          runbook: docs/runbook.md#pvthermnotready
      - alert: PvthermCommitsFailing
        expr: max(pvtherm_stalled_seconds) > 120 or sum(increase(pvtherm_process_transactions_total{outcome="failed"}[15m])) > 20
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "A processor's transactions keep failing"
          runbook: docs/runbook.md#pvthermcommitsfailing
      - alert: PvthermTopicBlocked
        expr: max by (topic) (pvtherm_consumer_blocked_seconds) > 300
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "An open transaction holds back {{ $labels.topic }}"
          runbook: docs/runbook.md#pvthermtopicblocked
      - alert: PvthermInputDown
        expr: min by (input) (pvtherm_ingest_input_up) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Ingest cannot read {{ $labels.input }}"
          runbook: docs/runbook.md#pvtherminputdown
      - alert: PvthermInputUnread
        expr: >-
          sum by (input) (increase(pvtherm_ingest_unread_total[1h])) > 0
          or sum by (input) (pvtherm_ingest_unread_total > 0 unless pvtherm_ingest_unread_total offset 1h)
        labels: { severity: warning }
        annotations:
          summary: "Ingest had to leave some {{ $labels.input }} data unread"
          runbook: docs/runbook.md#pvtherminputunread
  # Over a week, the fleet dashboard's medians would read every plant's series at every step.
  - name: pvtherm-medians
    rules:
      - record: model:pvtherm_temperature_rmse_celsius:median
        expr: quantile by (release, model) (0.5, pvtherm_temperature_rmse_celsius)
      - record: model:pvtherm_power_rmse_ratio:median
        expr: quantile by (release, model) (0.5, pvtherm_power_rmse_ratio)
