image:
  repository: pvtherm
  tag: "" # The chart's appVersion by default.
  digest: "" # Such as sha256:..., in place of the tag.
  pullPolicy: IfNotPresent
  pullSecrets: []

brokers: kafka:9092 # For KEDA, a name without a dot gets this release's namespace.

# The fleet file: --set-file fleet=fleet.toml. The chart reads [kafka], [http] and [mqtt] from it.
# Running pods take a changed one, and are replaced if a setting needs a restart. It holds about 5,000 plants. For more,
# keep them in the store, and name them here: include = ["s3://bucket/config/*.toml"] or assets = "s3://bucket/config/assets.csv".
fleet: |
  [[token]]
  secret = { env = "PVTHERM_TOKEN" }
  plants = ["*"]
  access = ["read", "write"]
# A file from `pvtherm fit`: --set-file coefficients=coefficients.toml
coefficients: ""
# Any volume with further files. It is mounted at /fleet, for include = ["/fleet/*.toml"].
fleetVolume: {}
# A file or folder of coefficients in the store or on that volume, such as s3://bucket/fitted/ or /fleet/fitted/all.toml.
coefficientsPath: ""

storage:
  url: s3://pvtherm/tables
  # Or a ReadWriteMany claim, mounted at /data, with a url such as /data/tables.
  existingClaim: ""

# Secrets that you have made. Each key becomes a variable, or a file at /secrets/<name>/<key>.
secrets:
  asEnvironment: [pvtherm]
  asFiles: []
env: []
serviceAccount:
  create: true
  name: "" # The release's name by default.
  annotations: {} # For workload identity.

listenAddress: 0.0.0.0
# A drain takes at most a commit, or a minute's write and leaving the group.
terminationGracePeriodSeconds: 120
nodeSelector: {}
tolerations: []
# These are for every pod, those of jobs too.
affinity: {}
priorityClassName: ""
podLabels: {} # Such as azure.workload.identity/use: "true".
podAnnotations: {}
initContainers: []
extraVolumes: []
extraVolumeMounts: []
scratchSize: 20Gi # Of /tmp. A job spools readings there, and a processor keeps state. A pod is evicted if it needs more.

# For ingest and serve.
service:
  type: ClusterIP
  annotations: {}
ingress:
  enabled: false
  className: ""
  annotations: {}
  ingestHost: "" # Each host that is set gets a rule.
  serveHost: ""
  tls: []

# Before an upgrade, a job loads the new configuration and compares it with Kafka's topics.
check:
  enabled: true
  deadlineSeconds: 240
  resources: { requests: { cpu: 200m, memory: 512Mi }, limits: { memory: 2Gi } }

# Requests are for 10,000 plants at one reading every 10 s; docs/operations.md has the sizing.
ingest:
  replicas: 2
  port: 8080
  metricsPort: 9100 # Health and metrics alone, so that a scraper cannot reach the uploads.
  allowAnonymous: false
  topics: [] # NAME or NAME=SOURCE
  resources: { requests: { cpu: 200m, memory: 256Mi }, limits: { memory: 1Gi } }
  autoscaling: { mode: none, maxReplicas: 8, cpuPercent: 70 }
process:
  replicas: 2
  port: 9101
  latest: 1m # How often live values are written, unless the fleet file has [stream] latest. Empty turns them off.
  resources: { requests: { cpu: 200m, memory: 512Mi }, limits: { memory: 2Gi } }
  autoscaling: { mode: none, maxReplicas: 8, cpuPercent: 70, lagMessages: 5000 } # mode: none, cpu or lag
sink:
  replicas: 2
  port: 9102
  resources: { requests: { cpu: 50m, memory: 384Mi }, limits: { memory: 1Gi } }
  # Rows that wait for their file count as lag: up to 600 messages a partition and table at the default intervals.
  autoscaling: { mode: none, maxReplicas: 8, cpuPercent: 70, lagMessages: 50000 }

# The fleet page and the read API.
serve:
  enabled: auto # It runs if allowAnonymous is set, or the fleet file has a token that may read. Or true or false.
  replicas: 2
  port: 8081
  metricsPort: 9103
  allowAnonymous: false
  url: "" # What it reads: storage.url by default, or publish.url for fewer files.
  resources: { requests: { cpu: 100m, memory: 512Mi }, limits: { memory: 2Gi } }

# For mode: lag.
keda:
  authenticationRef: ""
  metadata: {} # Such as sasl: scram_sha512 and tls: enable.

# A job is ended after deadlineSeconds. An alert fires if it fails, or has not succeeded for overdueSeconds.
reprocess:
  enabled: true
  schedule: "20 2 * * *"
  deadlineSeconds: 43200
  overdueSeconds: 180000
  seed: true # Gives the mended plants' calibration to the running processors.
  parts: 1 # More split the plants over the pods of an Indexed Job. A divisor of the partitions reads least.
  warmUp: "" # Empty is exact, and starts at a checkpoint. A period such as 120d reads only that far back.
  resources: { requests: { cpu: "1", memory: 512Mi }, limits: { memory: 4Gi } }
# Keeps Delta tables with one row for each key.
publish:
  enabled: false
  schedule: "40 * * * *"
  deadlineSeconds: 21600
  overdueSeconds: 28800
  url: s3://pvtherm/delta
  keep: 7d # How long replaced files stay.
  resources: { requests: { cpu: "1", memory: 1Gi }, limits: { memory: 4Gi } }
compact:
  enabled: false
  schedule: "20 4 * * *"
  deadlineSeconds: 43200
  overdueSeconds: 180000
  url: s3://pvtherm/compact
  resources: { requests: { cpu: "1", memory: 1Gi }, limits: { memory: 4Gi } }
# Fetches Open-Meteo's weather and sends it to ingest with PVTHERM_TOKEN. A commercial key goes in PVTHERM_WEATHER_KEY.
weather:
  enabled: false
  schedule: "10 * * * *"
  deadlineSeconds: 7200
  overdueSeconds: 21600
  source: open-meteo # The [[source]] whose plants get it; docs/inputs.md has an example.
  url: "" # Open-Meteo's own by default.
  ingestUrl: "" # This release's Service by default. With TLS, give a name that the certificate has.
  resources: { requests: { cpu: 50m, memory: 128Mi }, limits: { memory: 1Gi } }

networkPolicy:
  enabled: true
  # NetworkPolicy peers. Senders and readers may be anywhere unless listed, and scrapers in any namespace.
  senders: []
  readers: []
  scrapers: [{ namespaceSelector: {} }]
  # Rules for reaching DNS, Kafka and the store; without any, egress is not limited.
  egress: []

monitoring:
  serviceMonitor: false # It labels every series with release="<namespace>/<name>", and the rules then see only their own.
  metricRelabelings: []
  runbookUrl: "" # Where docs/runbook.md can be read, for links in alerts and dashboards.
  prometheusRule: false # Alerts, and the recording rules of the fleet dashboard. Those for jobs need kube-state-metrics.
  dashboards: false # A ConfigMap for Grafana's sidecar.
  labels: {}
