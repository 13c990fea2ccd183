{{- with .Values.networkPolicy }}
{{- if .enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "pvtherm.name" $ }}
  labels: {{- include "pvtherm.labels" $ | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "pvtherm.labels" $ | nindent 6 }}
  policyTypes: [Ingress{{ if .egress }}, Egress{{ end }}]
  ingress:
    {{- $weather := dict "podSelector" (dict "matchLabels" (include "pvtherm.selector" (list $ "weather") | fromYaml)) }}
    - from: {{ empty .senders | ternary (list) (append .senders $weather) | toJson }}
      ports: [{ port: {{ $.Values.ingest.port }} }]
    - from: {{ toJson .scrapers }}
      ports: [{ port: metrics }]
    {{- if (include "pvtherm.fleet" $ | fromJson).serves }}
    - from: {{ toJson .readers }}
      ports: [{ port: {{ $.Values.serve.port }} }]
    {{- end }}
  egress: {{ toJson .egress }}
{{- end }}
{{- end }}
