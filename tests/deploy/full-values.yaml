image:
  repository: example/pvtherm
  digest: sha256:0000000000000000000000000000000000000000000000000000000000000000
  pullSecrets: [{ name: pull }]
fleet: |
  include = ["/fleet/*.toml"]
  [kafka]
  partitions = 4
  prefix = "pv"
  [kafka.properties]
  "sasl.password" = { file = "/secrets/kafka/password" }
  [http]
  tls_certificate = "/secrets/tls/tls.crt"
  tls_key = "/secrets/tls/tls.key"
coefficients: "version = 1"
fleetVolume: { persistentVolumeClaim: { claimName: fleet } }
storage: { url: /data/tables, existingClaim: tables }
secrets: { asEnvironment: [cloud], asFiles: [kafka, tls] }
env: [{ name: PVTHERM_LOG_LEVEL, value: warn }]
serviceAccount: { name: writer, annotations: { example/role: writer } }
nodeSelector: { pool: data }
tolerations: [{ key: data, operator: Exists }]
ingest: { topics: [telemetry], autoscaling: { mode: cpu } }
process: { autoscaling: { mode: lag, maxReplicas: 20 } }
sink: { autoscaling: { mode: cpu, maxReplicas: 20 } }
keda: { authenticationRef: kafka, metadata: { sasl: scram_sha512, tls: enable } }
compact: { enabled: true, url: /data/compact }
publish: { enabled: true, url: /data/delta }
reprocess: { parts: 4 }
weather: { enabled: true }
networkPolicy:
  senders: [{ ipBlock: { cidr: 192.0.2.0/24 } }]
  egress: [{ ports: [{ port: 9093 }, { port: 53, protocol: UDP }] }]
podLabels: { azure.workload.identity/use: true }
podAnnotations: { example/team: solar }
priorityClassName: high
affinity:
  nodeAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      nodeSelectorTerms: [{ matchExpressions: [{ key: pool, operator: Exists }] }]
initContainers: [{ name: first, image: example/first }]
extraVolumes: [{ name: trust, configMap: { name: trust } }]
extraVolumeMounts: [{ name: trust, mountPath: /trust }]
service: { type: LoadBalancer }
ingress: { enabled: true, className: nginx, ingestHost: readings.example.com }
monitoring:
  serviceMonitor: true
  prometheusRule: true
  dashboards: true
  labels: { release: monitoring }
  runbookUrl: https://example.com/runbook
  metricRelabelings: [{ action: drop, sourceLabels: [__name__], regex: pvtherm_input_coverage_ratio }]
