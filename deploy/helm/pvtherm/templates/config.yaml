apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "pvtherm.name" . }}
  labels: {{- include "pvtherm.labels" . | nindent 4 }}
data:
  fleet.toml: {{ toJson .Values.fleet }}
  {{- with .Values.coefficients }}
  coefficients.toml: {{ toJson . }}
  {{- end }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "pvtherm.name" . }}
  labels: {{- include "pvtherm.labels" . | nindent 4 }}
  annotations: {{ toJson .Values.serviceAccount.annotations }}
