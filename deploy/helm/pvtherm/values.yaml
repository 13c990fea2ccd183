image:
  repository: pvtherm
  tag: "" # The chart's appVersion by default.
  pullPolicy: IfNotPresent
  pullSecrets: []

brokers: kafka:9092 # For KEDA, a name without a dot gets this release's namespace.

# The fleet file: --set-file fleet=fleet.toml. The chart reads [kafka], [http] and [mqtt] from it.
# Running pods take a changed one without a restart.
fleet: |
  [[token]]
  secret = { env = "PVTHERM_TOKEN" }
  plants = ["*"]
  access = ["read", "write"]
# A file from `pvtherm fit`: --set-file coefficients=coefficients.toml
coefficients: ""
# A ConfigMap holds 1 MiB. For more, give any volume here. It is mounted at /fleet, for include = ["/fleet/*.toml"].
fleetVolume: {}
# A coefficients file on that volume, such as /fleet/fitted/coefficients.toml.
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
  annotations: {} # For workload identity.

listenAddress: 0.0.0.0
# A drain takes at most a commit, or a minute's write and leaving the group.
terminationGracePeriodSeconds: 120
nodeSelector: {}
tolerations: []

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

reprocess:
  enabled: true
  schedule: "20 2 * * *"
  parts: 1 # More split the plants over the pods of an Indexed Job. A divisor of the partitions reads least.
  warmUp: 120d # Empty recomputes from the first reading.
  resources: { requests: { cpu: "1", memory: 512Mi }, limits: { memory: 4Gi } }
# Keeps Delta tables with one row for each key.
publish:
  enabled: false
  schedule: "40 * * * *"
  url: s3://pvtherm/delta
  keep: 7d # How long replaced files stay.
  resources: { requests: { cpu: "1", memory: 1Gi }, limits: { memory: 4Gi } }
compact:
  enabled: false
  schedule: "20 4 * * *"
  url: s3://pvtherm/compact
  resources: { requests: { cpu: "1", memory: 1Gi }, limits: { memory: 4Gi } }
# Fetches Open-Meteo's weather and sends it to ingest with PVTHERM_TOKEN. A commercial key goes in PVTHERM_WEATHER_KEY.
weather:
  enabled: false
  schedule: "10 * * * *"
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
  serviceMonitor: false
  prometheusRule: false
  dashboards: false # A ConfigMap for Grafana's sidecar.
  labels: {}
