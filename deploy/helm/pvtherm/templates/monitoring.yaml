{{- $labels := merge (include "pvtherm.labels" . | fromYaml) .Values.monitoring.labels }}
{{- $release := printf "%s/%s" .Release.Namespace .Release.Name }}
{{- $runbook := .Values.monitoring.runbookUrl }}
{{- if .Values.monitoring.serviceMonitor }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "pvtherm.name" . }}
  labels: {{ toJson $labels }}
spec:
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels: {{- include "pvtherm.labels" . | nindent 6 }}
  endpoints:
    - targetPort: metrics
      interval: 60s
      relabelings: [{ action: replace, targetLabel: release, replacement: {{ quote $release }} }]
      metricRelabelings: {{ .Values.monitoring.metricRelabelings | default list | toJson }}
{{- end }}
{{- if .Values.monitoring.prometheusRule }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "pvtherm.name" . }}
  labels: {{ toJson $labels }}
{{- $groups := (.Files.Get "files/alerts.yaml" | fromYaml).groups }}
{{- if .Values.monitoring.serviceMonitor }}
{{- range $groups }}{{ range .rules }}
{{- /* Every metric's name gets the release's matcher, and then a second pair of braces is joined to the first. */}}
{{- $own := regexReplaceAll "pvtherm_[a-z0-9_]+" .expr (printf "${0}{release=%q}" $release) | replace "}{" "," }}
{{- $_ := set . "expr" $own }}
{{- end }}{{ end }}
{{- end }}
{{- $groups = append $groups (include "pvtherm.jobAlerts" . | fromYaml) }}
{{- range $groups }}{{ range .rules }}
{{- $_ := set . "labels" (merge (dict "release" $release) (.labels | default dict)) }}
{{- if and $runbook .alert }}
{{- $link := printf "%s#%s" $runbook (lower .alert) }}
{{- $_ := merge (unset .annotations "runbook") (dict "runbook" $link "runbook_url" $link) }}
{{- end }}
{{- end }}{{ end }}
spec: {{- dict "groups" $groups | toYaml | nindent 2 }}
{{- end }}
{{- if .Values.monitoring.dashboards }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "pvtherm.name" . }}-dashboards
  labels: {{ merge (dict "grafana_dashboard" "1") $labels | toJson }}
data:
  {{- range $path, $_ := .Files.Glob "files/dashboards/*.json" }}
  {{- $dashboard := $.Files.Get $path | fromJson }}
  {{- with $runbook }}
  {{- $_ := set $dashboard "links" (append $dashboard.links (dict "type" "link" "title" "Runbook" "url" . "targetBlank" true)) }}
  {{- end }}
  {{ base $path }}: {{ toJson $dashboard | toJson }}
  {{- end }}
{{- end }}
