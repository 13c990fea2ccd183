{{- $fleet := include "pvtherm.fleet" . | fromJson }}
{{- range $component := list "ingest" "process" "sink" }}
{{- $own := index $.Values $component }}
{{- $name := printf "%s-%s" (include "pvtherm.name" $) $component }}
{{- /* A consumer beyond the number of partitions would have nothing to do. */}}
{{- $most := eq $component "ingest" | ternary $own.autoscaling.maxReplicas (min $own.autoscaling.maxReplicas $fleet.partitions) }}
{{- if eq (int $own.replicas) 0 }}
{{- /* It is stopped. */}}
{{- else if eq $own.autoscaling.mode "cpu" }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: {{ $name }}
  labels: {{- include "pvtherm.selector" (list $ $component) | nindent 4 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ $name }} }
  minReplicas: {{ min $own.replicas $most }}
  maxReplicas: {{ $most }}
  metrics:
    - type: Resource
      resource: { name: cpu, target: { type: Utilization, averageUtilization: {{ $own.autoscaling.cpuPercent }} } }
{{- else if eq $own.autoscaling.mode "lag" }}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: {{ $name }}
  labels: {{- include "pvtherm.selector" (list $ $component) | nindent 4 }}
spec:
  scaleTargetRef: { name: {{ $name }} }
  minReplicaCount: {{ min $own.replicas $most }}
  maxReplicaCount: {{ $most }}
  triggers:
    - type: kafka
      {{- $trigger := dict "bootstrapServers" (include "pvtherm.qualifiedBrokers" $) "consumerGroup" (printf "%s.%s" $fleet.prefix $component) "offsetResetPolicy" "earliest" }}
      metadata: {{ merge (dict "lagThreshold" ($own.autoscaling.lagMessages | int | toString)) $.Values.keda.metadata $trigger | toJson }}
      {{- with $.Values.keda.authenticationRef }}
      authenticationRef: { name: {{ quote . }} }
      {{- end }}
{{- end }}
{{- end }}
