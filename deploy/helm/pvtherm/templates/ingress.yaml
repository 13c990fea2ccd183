{{- if (.Values.ingress).enabled }}
{{- $own := .Values.ingress }}
{{- if not (or $own.ingestHost $own.serveHost) }}{{ fail "set ingress.ingestHost, ingress.serveHost or both" }}{{ end }}
{{- if and $own.serveHost (not (include "pvtherm.fleet" . | fromJson).serves) }}{{ fail "ingress.serveHost needs serve, which needs a token that may read" }}{{ end }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: {{ include "pvtherm.name" . }}
  labels: {{- include "pvtherm.labels" . | nindent 4 }}
  annotations: {{ toJson $own.annotations }}
spec:
  {{- with $own.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  tls: {{ toJson $own.tls }}
  rules:
    {{- /* /metrics is on the same port and needs no token, so only the routes for clients are passed on. */}}
    {{- $paths := dict "ingest" (list "/v1" "/api" "/write" "/ping" "/query" "/health") "serve" (list "/v1") }}
    {{- range $component, $prefixes := $paths }}
    {{- with index $own (printf "%sHost" $component) }}
    {{- $port := dict "number" (int (index $.Values $component).port) }}
    {{- $backend := dict "service" (dict "name" (printf "%s-%s" (include "pvtherm.name" $) $component) "port" $port) | toJson }}
    - host: {{ quote . }}
      http:
        paths:
          {{- range $prefixes }}
          - { path: {{ . }}, pathType: Prefix, backend: {{ $backend }} }
          {{- end }}
          {{- if eq $component "serve" }}
          - { path: /, pathType: Exact, backend: {{ $backend }} }
          {{- end }}
    {{- end }}
    {{- end }}
{{- end }}
