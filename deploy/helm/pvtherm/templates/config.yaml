apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "pvtherm.name" . }}
  labels: {{- include "pvtherm.labels" . | nindent 4 }}
data: {{- include "pvtherm.files" . | nindent 2 }}
{{- if dig "create" true .Values.serviceAccount }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "pvtherm.serviceAccount" . | quote }}
  labels: {{- include "pvtherm.labels" . | nindent 4 }}
  annotations: {{ toJson .Values.serviceAccount.annotations }}
{{- end }}
