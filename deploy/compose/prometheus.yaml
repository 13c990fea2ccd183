global:
  scrape_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: pvtherm
    static_configs:
      - targets: ["ingest:8080", "process:9101", "sink:9102", "serve:8081"]
