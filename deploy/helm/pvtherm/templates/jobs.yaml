{{- $warmUp := empty .Values.reprocess.warmUp | ternary (list) (list "--warm-up" .Values.reprocess.warmUp) }}
{{- $jobs := dict "reprocess" (concat (list "--late") $warmUp) "compact" (list "--out" .Values.compact.url) }}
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
      backoffLimit: 2
      template:
        metadata:
          labels: {{- include "pvtherm.selector" (list $ $job) | nindent 12 }}
        spec:
          restartPolicy: Never
          {{- include "pvtherm.pod" (list $ (dict "args" (concat (list $job "--from" $.Values.storage.url) $args) "resources" $own.resources)) | nindent 10 }}
{{- end }}
{{- end }}
