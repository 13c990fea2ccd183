apiVersion: 1
providers:
  - name: pvtherm
    type: file
    options:
      path: /dashboards
