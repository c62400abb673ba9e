name: workload
type: charm
summary: A pretend shop that writes a log and serves metrics
description: Shows the workload's side of the logging and metrics relations.
base: ubuntu@24.04
platforms:
  amd64:

provides:
  metrics-endpoint:
    interface: prometheus_scrape
requires:
  logging:
    interface: loki_push_api

config:
  options:
    orders-per-second:
      type: float
      default: 1
      description: How fast the shop takes orders. Each is one log line.
