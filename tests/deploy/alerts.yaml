# For `promtool test rules`: each alert stays quiet, and then fires.
rule_files: [../../deploy/helm/pvtherm/files/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - { series: 'pvtherm_temperature_rmse_celsius{plant="bad",model="estimate"}', values: 6x200 }
      - { series: 'pvtherm_scored_points{plant="bad",model="estimate"}', values: 50x200 }
      - { series: 'pvtherm_temperature_rmse_celsius{plant="good",model="estimate"}', values: 2x200 }
      - { series: 'pvtherm_temperature_rmse_celsius{plant="good",model="noct_2p"}', values: 9x200 }
      - { series: 'pvtherm_scored_points{plant="good",model="estimate"}', values: 50x200 }
      - { series: 'pvtherm_temperature_rmse_celsius{plant="new",model="estimate"}', values: 9x200 }
      - { series: 'pvtherm_scored_points{plant="new",model="estimate"}', values: 3x200 }
    alert_rule_test:
      - { alertname: PvthermModelErrorHigh, eval_time: 30m, exp_alerts: [] }
      - alertname: PvthermModelErrorHigh
        eval_time: 2h
        exp_alerts:
          - exp_labels: { severity: warning, plant: bad }
            exp_annotations:
              summary: "The temperature estimate of bad is off by more than 5 K"
              runbook: docs/runbook.md#pvthermmodelerrorhigh
  - interval: 1m
    input_series:
      - { series: 'pvtherm_sensor_findings{plant="a",kind="stuck",channel="wind_speed"}', values: _x30 1x100 }
      - { series: 'pvtherm_sensor_findings{plant="b",kind="outage",channel="power"}', values: _x30 1x100 }
      - { series: 'pvtherm_sensor_findings{plant="c",kind="snow",channel="power"}', values: _x30 1x100 }
      - { series: 'pvtherm_sensor_findings{plant="d",kind="underperformance",channel="power"}', values: _x30 1x100 }
    alert_rule_test:
      - { alertname: PvthermOutage, eval_time: 25m, exp_alerts: [] }
      - { alertname: PvthermSnow, eval_time: 25m, exp_alerts: [] }
      - alertname: PvthermOutage
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, plant: b }
            exp_annotations:
              summary: "An array of b makes no power in sunlight"
              runbook: docs/runbook.md#pvthermoutage
      - { alertname: PvthermUnderperformance, eval_time: 25m, exp_alerts: [] }
      - alertname: PvthermUnderperformance
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, plant: d }
            exp_annotations:
              summary: "An array of d makes less than it should"
              runbook: docs/runbook.md#pvthermunderperformance
      - alertname: PvthermSnow
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: info, plant: c }
            exp_annotations:
              summary: "An array of c is under snow"
              runbook: docs/runbook.md#pvthermsnow
      - { alertname: PvthermSensorFinding, eval_time: 25m, exp_alerts: [] }
      - alertname: PvthermSensorFinding
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, plant: a, kind: stuck, channel: wind_speed }
            exp_annotations:
              summary: "wind_speed at a: stuck"
              runbook: docs/runbook.md#pvthermsensorfinding
  - interval: 1m
    input_series:
      - { series: 'pvtherm_last_reading_timestamp_seconds{plant="gone"}', values: 0x1200 }
      - { series: 'pvtherm_last_reading_timestamp_seconds{plant="sending"}', values: 0+60x1200 }
    alert_rule_test:
      - { alertname: PvthermPlantSilent, eval_time: 17h, exp_alerts: [] }
      - alertname: PvthermPlantSilent
        eval_time: 19h
        exp_alerts:
          - exp_labels: { severity: warning, plant: gone }
            exp_annotations:
              summary: "gone has sent nothing for 18 hours"
              runbook: docs/runbook.md#pvthermplantsilent
  - interval: 1m
    input_series:
      - { series: 'pvtherm_consumer_lag_messages{topic="slow",partition="0"}', values: 0+500x100 }
      - { series: 'pvtherm_consumer_lag_messages{topic="fine",partition="0"}', values: 600x100 }
    alert_rule_test:
      - { alertname: PvthermLagHigh, eval_time: 40m, exp_alerts: [] }
      - alertname: PvthermLagHigh
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: critical, topic: slow }
            exp_annotations:
              summary: "slow is not being consumed fast enough"
              runbook: docs/runbook.md#pvthermlaghigh
  - interval: 1m
    input_series:
      - { series: 'pvtherm_ingest_rows_total{input="http",outcome="accepted"}', values: 0+1000x120 }
      - { series: 'pvtherm_ingest_rows_total{input="http",outcome="rejected"}', values: 0+1x60 100+100x60 }
    alert_rule_test:
      - { alertname: PvthermRejectsHigh, eval_time: 1h, exp_alerts: [] }
      - alertname: PvthermRejectsHigh
        eval_time: 100m
        exp_alerts:
          - exp_labels: { severity: warning, input: http }
            exp_annotations:
              summary: "More than 1 % of the rows from http are rejected"
              runbook: docs/runbook.md#pvthermrejectshigh
  - interval: 1m
    input_series:
      - { series: 'pvtherm_process_rows_total{table="hourly"}', values: 0+10x200 }
      - { series: 'pvtherm_sink_rows_total{table="hourly"}', values: 0+10x60 }
    alert_rule_test:
      - { alertname: PvthermSinkStalled, eval_time: 1h, exp_alerts: [] }
      - alertname: PvthermSinkStalled
        eval_time: 2h
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "No Parquet has been written for 30 minutes, although rows are waiting"
              runbook: docs/runbook.md#pvthermsinkstalled
  - interval: 1m
    input_series:
      - { series: 'pvtherm_sink_oldest_buffered_seconds', values: 100x60 100+60x100 }
    alert_rule_test:
      - { alertname: PvthermSinkStalled, eval_time: 1h, exp_alerts: [] }
      - alertname: PvthermSinkStalled
        eval_time: 2h
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "No Parquet has been written for 30 minutes, although rows are waiting"
              runbook: docs/runbook.md#pvthermsinkstalled
  - interval: 1m
    input_series:
      - { series: 'pvtherm_config_current', values: 1x30 0x30 }
    alert_rule_test:
      - { alertname: PvthermFleetFileRefused, eval_time: 30m, exp_alerts: [] }
      - alertname: PvthermFleetFileRefused
        eval_time: 45m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "The changed fleet file is not in use, and a restarted pod may not come up"
              runbook: docs/runbook.md#pvthermfleetfilerefused
  - interval: 1m
    input_series:
      - { series: 'pvtherm_ready{component="ingest"}', values: 1x100 }
      - { series: 'pvtherm_ready{component="sink"}', values: 1x100 }
      - { series: 'pvtherm_ready{component="process"}', values: 1x30 }
    alert_rule_test:
      - { alertname: PvthermServiceGone, eval_time: 25m, exp_alerts: [] }
      - alertname: PvthermServiceGone
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: critical, component: process }
            exp_annotations:
              summary: "No replica of process is running"
              runbook: docs/runbook.md#pvthermservicegone
  - interval: 1m
    input_series:
      - { series: 'pvtherm_ready{component="ingest"}', values: 1x100 }
      - { series: 'pvtherm_ready{component="sink"}', values: 1x30 0x70 }
    alert_rule_test:
      - { alertname: PvthermNotReady, eval_time: 25m, exp_alerts: [] }
      - alertname: PvthermNotReady
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: critical, component: sink }
            exp_annotations:
              summary: "A replica of sink cannot do its work"
              runbook: docs/runbook.md#pvthermnotready
  - interval: 1m
    input_series:
      - { series: 'pvtherm_stalled_seconds', values: 0x30 0+60x70 }
    alert_rule_test:
      - { alertname: PvthermCommitsFailing, eval_time: 25m, exp_alerts: [] }
      - alertname: PvthermCommitsFailing
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "A processor's transactions keep failing"
              runbook: docs/runbook.md#pvthermcommitsfailing
  - interval: 1m
    input_series:
      - { series: 'pvtherm_consumer_blocked_seconds{topic="pv.table.hourly"}', values: 0x30 0+60x70 }
      - { series: 'pvtherm_consumer_blocked_seconds{topic="pv.readings"}', values: 1x100 }
    alert_rule_test:
      - { alertname: PvthermTopicBlocked, eval_time: 25m, exp_alerts: [] }
      - alertname: PvthermTopicBlocked
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: critical, topic: pv.table.hourly }
            exp_annotations:
              summary: "An open transaction holds back pv.table.hourly"
              runbook: docs/runbook.md#pvthermtopicblocked
  - interval: 1m
    input_series:
      - { series: 'pvtherm_ingest_input_up{input="mqtt"}', values: 1x30 0x70 }
      - { series: 'pvtherm_ingest_input_up{input="folder"}', values: 1x100 }
    alert_rule_test:
      - { alertname: PvthermInputDown, eval_time: 25m, exp_alerts: [] }
      - alertname: PvthermInputDown
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: critical, input: mqtt }
            exp_annotations:
              summary: "Ingest cannot read mqtt"
              runbook: docs/runbook.md#pvtherminputdown
  - interval: 1m
    input_series:
      - { series: 'pvtherm_ingest_unread_total{input="file"}', values: 0x30 1x70 }
      - { series: 'pvtherm_ingest_unread_total{input="topic"}', values: 0x100 }
    alert_rule_test:
      - { alertname: PvthermInputUnread, eval_time: 25m, exp_alerts: [] }
      - alertname: PvthermInputUnread
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, input: file }
            exp_annotations:
              summary: "Ingest had to leave some file data unread"
              runbook: docs/runbook.md#pvtherminputunread
  - interval: 1m
    input_series:
      - { series: 'pvtherm_lost_energy_watthours{plant="down"}', values: 10x30 300x100 }
      - { series: 'pvtherm_potential_energy_watthours{plant="down"}', values: 1000x130 }
      - { series: 'pvtherm_lost_energy_watthours{plant="large"}', values: 5000x130 }
      - { series: 'pvtherm_potential_energy_watthours{plant="large"}', values: 100000x130 }
    alert_rule_test:
      - { alertname: PvthermLostEnergy, eval_time: 25m, exp_alerts: [] }
      - alertname: PvthermLostEnergy
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, plant: down }
            exp_annotations:
              summary: "down has lost 30% of its potential in the last week"
              runbook: docs/runbook.md#pvthermlostenergy
