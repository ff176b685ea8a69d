global:
  # Short, so that a cache warming up or a changed setting shows within seconds. Grafana's
  # datasource states the same interval.
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: integrator
    static_configs:
      - targets: ["integrator:8080"]

  # The integrator lists its nodes, so this file fits a cluster of any size.
  - job_name: nodes
    http_sd_configs:
      - url: http://integrator:8080/targets
        refresh_interval: 5s
