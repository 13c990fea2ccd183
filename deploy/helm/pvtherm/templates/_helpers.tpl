{{- define "pvtherm.name" -}}
{{- contains "pvtherm" .Release.Name | ternary .Release.Name (printf "%s-pvtherm" .Release.Name) | trunc 40 | trimSuffix "-" -}}
{{- end }}

{{- define "pvtherm.labels" -}}
app.kubernetes.io/name: pvtherm
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Takes the root and a component. */}}
{{- define "pvtherm.selector" -}}
{{ include "pvtherm.labels" (first .) }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* What the chart needs to know from the fleet file, as JSON. */}}
{{- define "pvtherm.fleet" -}}
{{- $fleet := fromToml .Values.fleet -}}
{{- if hasKey $fleet "Error" }}{{ fail (printf "fleet is not valid TOML: %s" $fleet.Error) }}{{ end -}}
{{- if not (or $fleet.token $fleet.include .Values.ingest.allowAnonymous) }}{{ fail "the fleet file needs a [[token]], or set ingest.allowAnonymous" }}{{ end -}}
{{- $isSingle := and (le (int .Values.ingest.replicas) 1) (eq .Values.ingest.autoscaling.mode "none") -}}
{{- if and (hasKey $fleet "mqtt") (not (and $fleet.mqtt.client_id $isSingle)) -}}
{{- fail "an MQTT session must outlive its pod: set [mqtt] client_id, and one ingest replica without autoscaling" -}}
{{- end -}}
{{- $serves := .Values.serve.enabled -}}
{{- if eq (toString $serves) "auto" -}}
{{- $serves = .Values.serve.allowAnonymous -}}
{{- range $fleet.token }}{{ if has "read" (.access | default list) }}{{ $serves = true }}{{ end }}{{ end -}}
{{- end -}}
{{- $readAtStart := list $fleet.kafka $fleet.http $fleet.mqtt (dig "sink" "options" dict $fleet) | toJson | sha256sum -}}
{{- dict "readAtStart" $readAtStart "serves" $serves "partitions" (dig "kafka" "partitions" 8 $fleet) "prefix" (dig "kafka" "prefix" "pvtherm" $fleet) "tls" (dig "http" "tls_key" "" $fleet | empty | not) "mqtt" (hasKey $fleet "mqtt") | toJson -}}
{{- end }}

{{/* KEDA runs in a namespace of its own, where a Service's short name means nothing. */}}
{{- define "pvtherm.qualifiedBrokers" -}}
{{- $brokers := list -}}
{{- range splitList "," (nospace .Values.brokers) -}}
{{- $brokers = append $brokers (regexReplaceAll "^([A-Za-z0-9-]+)(:[0-9]+)?$" . (printf "${1}.%s.svc${2}" $.Release.Namespace)) -}}
{{- end -}}
{{- join "," $brokers -}}
{{- end }}

{{- define "pvtherm.serviceAccount" -}}
{{- .Values.serviceAccount.name | default (include "pvtherm.name" .) -}}
{{- end }}

{{/* The data of a ConfigMap for /config. */}}
{{- define "pvtherm.files" -}}
fleet.toml: {{ toJson .Values.fleet }}
{{- with .Values.coefficients }}
coefficients.toml: {{ toJson . }}
{{- end }}
{{- end }}

{{/* Takes the root, a component and the chart's own annotations; gives a pod's metadata. */}}
{{- define "pvtherm.podMetadata" -}}
{{- $root := first . }}
{{- $labels := dict }}
{{- range $name, $value := $root.Values.podLabels }}{{ $_ := set $labels $name (toString $value) }}{{ end }}
{{- $annotations := last . }}
{{- range $name, $value := $root.Values.podAnnotations }}{{ $_ := set $annotations $name (toString $value) }}{{ end -}}
labels: {{ merge (include "pvtherm.selector" (initial .) | fromYaml) $labels | toJson }}
annotations: {{ toJson $annotations }}
{{- end }}

{{/* Takes the root, the end of its ConfigMap's name and a container's own fields; gives a pod's spec. */}}
{{- define "pvtherm.pod" -}}
{{- $root := first . }}{{ $values := $root.Values -}}
serviceAccountName: {{ include "pvtherm.serviceAccount" $root | quote }}
automountServiceAccountToken: false
enableServiceLinks: false
terminationGracePeriodSeconds: {{ $values.terminationGracePeriodSeconds }}
imagePullSecrets: {{ toJson $values.image.pullSecrets }}
nodeSelector: {{ toJson $values.nodeSelector }}
tolerations: {{ toJson $values.tolerations }}
{{- range $key := list "affinity" "priorityClassName" "initContainers" }}
{{- with index $values $key }}
{{ $key }}: {{ toJson . }}
{{- end }}
{{- end }}
securityContext: { runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, fsGroup: 65532, fsGroupChangePolicy: OnRootMismatch, seccompProfile: { type: RuntimeDefault } }
containers:
  - name: pvtherm
    {{- if $values.image.digest }}
    image: "{{ $values.image.repository }}@{{ $values.image.digest }}"
    {{- else }}
    image: "{{ $values.image.repository }}:{{ $values.image.tag | default $root.Chart.AppVersion }}"
    {{- end }}
    terminationMessagePolicy: FallbackToLogsOnError
    imagePullPolicy: {{ $values.image.pullPolicy }}
    securityContext: { readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
    {{- toYaml (last .) | nindent 4 }}
    env:
      - { name: PVTHERM_CONFIG, value: /config/fleet.toml }
      - { name: PVTHERM_BROKERS, value: {{ quote $values.brokers }} }
      {{- with $values.coefficientsPath | default (empty $values.coefficients | ternary "" "/config/coefficients.toml") }}
      - { name: PVTHERM_COEFFICIENTS, value: {{ quote . }} }
      {{- end }}
      {{- range $values.env }}
      - {{ toJson . }}
      {{- end }}
    {{- with $values.secrets.asEnvironment }}
    envFrom:
      {{- range . }}
      - secretRef: { name: {{ quote . }} }
      {{- end }}
    {{- end }}
    volumeMounts:
      - { name: config, mountPath: /config, readOnly: true }
      - { name: scratch, mountPath: /tmp }
      {{- if $values.fleetVolume }}
      - { name: fleet, mountPath: /fleet, readOnly: true }
      {{- end }}
      {{- if $values.storage.existingClaim }}
      - { name: data, mountPath: /data }
      {{- end }}
      {{- range $index, $name := $values.secrets.asFiles }}
      - { name: secret-{{ $index }}, mountPath: /secrets/{{ $name }}, readOnly: true }
      {{- end }}
      {{- range $values.extraVolumeMounts }}
      - {{ toJson . }}
      {{- end }}
volumes:
  - { name: config, configMap: { name: {{ include "pvtherm.name" $root }}{{ index . 1 }} } }
  - { name: scratch, emptyDir: { sizeLimit: {{ $values.scratchSize | default "20Gi" | quote }} } }
  {{- range $values.extraVolumes }}
  - {{ toJson . }}
  {{- end }}
  {{- with $values.fleetVolume }}
  - {{ merge (dict "name" "fleet") . | toJson }}
  {{- end }}
  {{- with $values.storage.existingClaim }}
  - { name: data, persistentVolumeClaim: { claimName: {{ quote . }} } }
  {{- end }}
  {{- range $index, $name := $values.secrets.asFiles }}
  - { name: secret-{{ $index }}, secret: { secretName: {{ quote $name }} } }
  {{- end }}
{{- end }}
