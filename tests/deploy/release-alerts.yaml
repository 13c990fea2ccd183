# For `promtool test rules`, beside the rules that the chart renders from full-values.yaml in the namespace solar.
rule_files: [rendered.yaml]
tests:
  - interval: 1m
    input_series:
      - { series: 'pvtherm_ready{release="solar/release-name",component="ingest"}', values: 1x60 }
      - { series: 'pvtherm_ready{release="solar/release-name",component="process"}', values: 1x60 }
      - { series: 'pvtherm_ready{release="solar/other",component="sink"}', values: 0x60 }
    alert_rule_test:
      - { alertname: PvthermNotReady, eval_time: 30m, exp_alerts: [] }
      - alertname: PvthermServiceGone
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: critical, component: sink, release: solar/release-name }
            exp_annotations:
              summary: No replica of sink is running
              runbook: https://example.com/runbook#pvthermservicegone
              runbook_url: https://example.com/runbook#pvthermservicegone
  # A run fails at 20 minutes, one succeeds at an hour, and none comes after that.
  - interval: 1m
    input_series:
      - { series: 'kube_cronjob_created{namespace="solar",cronjob="release-name-pvtherm-publish"}', values: 0x600 }
      - { series: 'kube_job_status_start_time{namespace="solar",job_name="release-name-pvtherm-publish-1"}', values: _x10 600x590 }
      - { series: 'kube_job_failed{namespace="solar",job_name="release-name-pvtherm-publish-1",condition="true"}', values: _x20 1x580 }
      - { series: 'kube_cronjob_status_last_successful_time{namespace="solar",cronjob="release-name-pvtherm-publish"}', values: _x60 3600x540 }
    alert_rule_test:
      - { alertname: PvthermJobFailed, eval_time: 19m, exp_alerts: [] }
      - alertname: PvthermJobFailed
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: warning, component: publish, release: solar/release-name }
            exp_annotations:
              summary: The last run of publish has failed
              runbook: https://example.com/runbook#pvthermjobfailed
              runbook_url: https://example.com/runbook#pvthermjobfailed
      - { alertname: PvthermJobFailed, eval_time: 70m, exp_alerts: [] }
      - { alertname: PvthermJobOverdue, eval_time: 8h30m, exp_alerts: [] }
      - alertname: PvthermJobOverdue
        eval_time: 9h30m
        exp_alerts:
          - exp_labels: { severity: warning, component: publish, release: solar/release-name }
            exp_annotations:
              summary: No run of publish has succeeded for too long
              runbook: https://example.com/runbook#pvthermjoboverdue
              runbook_url: https://example.com/runbook#pvthermjoboverdue
