{{- $fleet := include "pvtherm.fleet" . | fromJson }}
{{- range $component := concat (list "ingest" "process" "sink") ($fleet.serves | ternary (list "serve") list) }}
{{- $own := index $.Values $component }}
{{- $name := printf "%s-%s" (include "pvtherm.name" $) $component }}
{{- $selector := include "pvtherm.selector" (list $ $component) | fromYaml | toJson }}
{{- $isIngest := eq $component "ingest" }}
{{- $hasClients := or $isIngest (eq $component "serve") }}
{{- $args := list $component "--listen" (printf "%s:%d" $.Values.listenAddress (int $own.port)) }}
{{- if eq $component "sink" }}{{ $args = concat $args (list "--out" $.Values.storage.url) }}{{ end }}
{{- if eq $component "serve" }}{{ $args = concat $args (list "--from" ($own.url | default $.Values.storage.url)) }}{{ end }}
{{- with $own.latest }}{{ $args = concat $args (list "--latest" .) }}{{ end }}
{{- if $own.allowAnonymous }}{{ $args = append $args "--allow-anonymous" }}{{ end }}
{{- range $own.topics }}{{ $args = concat $args (list "--topic" .) }}{{ end }}
{{- $scheme := and $hasClients $fleet.tls | ternary "HTTPS" "HTTP" }}
{{- $ports := list (dict "name" "metrics" "containerPort" $own.port) }}
{{- if $hasClients }}
{{- $args = concat $args (list "--metrics-listen" (printf "%s:%d" $.Values.listenAddress (int $own.metricsPort))) }}
{{- $ports = list (dict "name" "http" "containerPort" $own.port) (dict "name" "metrics" "containerPort" $own.metricsPort) }}
{{- end }}
{{- $health := dict "path" "/healthz" "port" "metrics" }}
{{- /* A failing topic or MQTT input must not take the pod's uploads out of the Service. */}}
{{- $readiness := dict "path" ($isIngest | ternary "/readyz?input=http" "/readyz") "port" "metrics" }}
{{- $container := dict "args" $args "resources" $own.resources "ports" $ports }}
{{- $_ := set $container "startupProbe" (dict "httpGet" $health "periodSeconds" 2 "failureThreshold" 60) }}
{{- $_ := set $container "livenessProbe" (dict "httpGet" $health "periodSeconds" 20 "timeoutSeconds" 5) }}
{{- $_ := set $container "readinessProbe" (dict "httpGet" $readiness "periodSeconds" 5 "timeoutSeconds" 5) }}
{{- /* A pod keeps answering until the Service has stopped sending to it. */}}
{{- if $hasClients }}{{ $_ := set $container "lifecycle" (dict "preStop" (dict "sleep" (dict "seconds" 5))) }}{{ end }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}
  labels: {{ $selector }}
spec:
  {{- if or (eq (dig "autoscaling" "mode" "none" $own) "none") (eq (int $own.replicas) 0) }}
  replicas: {{ int $own.replicas }}
  {{- else }}
  {{- /* Kubernetes takes a count that is removed for 1, so the present one is repeated. */}}
  {{- with lookup "apps/v1" "Deployment" $.Release.Namespace $name }}
  replicas: {{ .spec.replicas | default $own.replicas | int }}
  {{- end }}
  {{- end }}
  strategy:
    type: {{ and $isIngest $fleet.mqtt | ternary "Recreate" "RollingUpdate" }}
  selector:
    matchLabels: {{ $selector }}
  template:
    metadata: {{- include "pvtherm.podMetadata" (list $ $component (dict "checksum/settings" $fleet.readAtStart)) | nindent 6 }}
    spec:
      {{- include "pvtherm.pod" (list $ "" $container) | nindent 6 }}
      topologySpreadConstraints:
        {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
        - { maxSkew: 1, topologyKey: {{ . }}, whenUnsatisfiable: ScheduleAnyway, labelSelector: { matchLabels: {{ $selector }} } }
        {{- end }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  labels: {{ $selector }}
  {{- if $hasClients }}
  annotations: {{ ($.Values.service).annotations | default dict | toJson }}
  {{- end }}
spec:
  {{- $type := $hasClients | ternary (($.Values.service).type | default "ClusterIP") "ClusterIP" }}
  type: {{ $type }}
  selector: {{ $selector }}
  ports:
    - { name: {{ lower $scheme }}, port: {{ $own.port }}, targetPort: {{ (first $ports).name }} }
    {{- /* A Service that is open to the outside leaves metrics out. Prometheus still finds the pods' port. */}}
    {{- if and $hasClients (eq $type "ClusterIP") }}
    - { name: metrics, port: {{ $own.metricsPort }}, targetPort: metrics }
    {{- end }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ $name }}
  labels: {{ $selector }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{ $selector }}
{{- end }}
