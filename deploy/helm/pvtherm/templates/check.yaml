{{- if (.Values.check).enabled }}
{{- $name := printf "%s-check" (include "pvtherm.name" .) }}
{{- /* Not before a rollback: a hook that fails there leaves the release pending, and Helm then refuses every upgrade. */}}
{{- $hook := dict "helm.sh/hook" "pre-upgrade" "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded" }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}
  labels: {{- include "pvtherm.selector" (list . "check") | nindent 4 }}
  annotations: {{ merge (dict "helm.sh/hook-weight" "-1") $hook | toJson }}
data: {{- include "pvtherm.files" . | nindent 2 }}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ $name }}
  labels: {{- include "pvtherm.selector" (list . "check") | nindent 4 }}
  annotations: {{ toJson $hook }}
spec:
  backoffLimit: 0
  activeDeadlineSeconds: {{ int .Values.check.deadlineSeconds }}
  template:
    metadata: {{- include "pvtherm.podMetadata" (list . "check" dict) | nindent 6 }}
    spec:
      restartPolicy: Never
      {{- include "pvtherm.pod" (list . "-check" (dict "args" (list "check" "--brokers" .Values.brokers) "resources" .Values.check.resources)) | nindent 6 }}
{{- end }}
