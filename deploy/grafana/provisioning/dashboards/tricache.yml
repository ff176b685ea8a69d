apiVersion: 1

providers:
  - name: Tricache
    type: file
    disableDeletion: true
    allowUiUpdates: false
    options:
      path: /etc/grafana/dashboards
