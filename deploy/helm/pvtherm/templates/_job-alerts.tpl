{{/* A group of rules on the series of kube-state-metrics. */}}
{{- define "pvtherm.jobAlerts" -}}
name: pvtherm-jobs
{{- $jobs := list }}
{{- range list "reprocess" "publish" "compact" "weather" }}{{ if (index $.Values .).enabled }}{{ $jobs = append $jobs . }}{{ end }}{{ end }}
rules: {{ if not $jobs }}[]{{ end }}
  {{- range $job := $jobs }}
  {{- $name := printf "%s-%s" (include "pvtherm.name" $) $job }}
  {{- $cronJob := printf "namespace=%q,cronjob=%q" $.Release.Namespace $name }}
  {{- $runs := printf "namespace=%q,job_name=~\"%s-[0-9]+\"" $.Release.Namespace $name }}
  {{- $succeeded := printf "max(kube_cronjob_status_last_successful_time{%s})" $cronJob }}
  - alert: PvthermJobFailed
    expr: >-
      max(kube_job_status_start_time{ {{- $runs -}} } and on (job_name) kube_job_failed{ {{- $runs -}} ,condition="true"} == 1)
      > ({{ $succeeded }} or vector(0))
    for: 5m
    labels: { severity: warning, component: {{ $job }} }
    annotations:
      summary: The last run of {{ $job }} has failed
      runbook: docs/runbook.md#pvthermjobfailed
  - alert: PvthermJobOverdue
    expr: time() - ({{ $succeeded }} or max(kube_cronjob_created{ {{- $cronJob -}} })) > {{ (index $.Values $job).overdueSeconds | default 180000 | int }}
    for: 5m
    labels: { severity: warning, component: {{ $job }} }
    annotations:
      summary: No run of {{ $job }} has succeeded for too long
      runbook: docs/runbook.md#pvthermjoboverdue
  {{- end }}
{{- end }}
