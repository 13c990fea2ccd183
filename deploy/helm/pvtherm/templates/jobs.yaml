{{- $warmUp := empty .Values.reprocess.warmUp | ternary (list) (list "--warm-up" .Values.reprocess.warmUp) }}
{{- $parts := int .Values.reprocess.parts }}
{{- $split := gt $parts 1 | ternary (list "--parts" (toString $parts)) (list) }}
{{- $seed := and .Values.reprocess.seed (gt (int .Values.process.replicas) 0) | empty | ternary (list) (list "--seed") }}
{{- $from := list "--from" .Values.storage.url }}
{{- $scheme := (include "pvtherm.fleet" . | fromJson).tls | ternary "https" "http" }}
{{- $ingest := .Values.weather.ingestUrl | default (printf "%s://%s-ingest:%d" $scheme (include "pvtherm.name" .) (int .Values.ingest.port)) }}
{{- $weather := list "--post" $ingest "--source" .Values.weather.source "--state" .Values.storage.url }}
{{- with .Values.weather.url }}{{ $weather = concat $weather (list "--url" .) }}{{ end }}
{{- $jobs := dict "reprocess" (concat $from (list "--late") $warmUp $split $seed) "compact" (concat $from (list "--out" .Values.compact.url)) "weather" $weather }}
{{- $_ := set $jobs "publish" (concat $from (list "--out" .Values.publish.url "--keep" .Values.publish.keep)) }}
{{- range $job, $args := $jobs }}
{{- $own := index $.Values $job }}
{{- if $own.enabled }}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: {{ include "pvtherm.name" $ }}-{{ $job }}
  labels: {{- include "pvtherm.selector" (list $ $job) | nindent 4 }}
spec:
  schedule: {{ quote $own.schedule }}
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      {{- with $own.deadlineSeconds }}
      activeDeadlineSeconds: {{ int . }}
      {{- end }}
      {{- if and (eq $job "reprocess") $split }}
      completionMode: Indexed
      completions: {{ $parts }}
      parallelism: {{ $parts }}
      backoffLimitPerIndex: 2
      {{- else }}
      backoffLimit: 2
      {{- end }}
      template:
        metadata: {{- include "pvtherm.podMetadata" (list $ $job dict) | nindent 10 }}
        spec:
          restartPolicy: Never
          {{- include "pvtherm.pod" (list $ "" (dict "args" (prepend $args $job) "resources" $own.resources)) | nindent 10 }}
{{- end }}
{{- end }}
