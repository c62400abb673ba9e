name: workload
type: charm
summary: A pretend shop that logs, traces, and serves metrics and profiles
description: Shows the workload's side of the observability relations.
base: ubuntu@24.04
platforms:
  amd64:

# The source lies above this folder, so build with: charmcraft pack --destructive-mode
parts:
  charm:
    plugin: nil
    source: ../..
    build-snaps: [node/20/stable]
    override-pull: bash "$CRAFT_PROJECT_DIR/../../scripts/charmcraft-part.sh" pull
    override-build: bash scripts/charmcraft-part.sh build examples/workload

provides:
  metrics-endpoint:
    interface: prometheus_scrape
  profiling-endpoint:
    interface: parca_scrape
requires:
  tracing:
    interface: tracing
    limit: 1
  logging:
    interface: loki_push_api

config:
  options:
    orders-per-second:
      type: float
      default: 1
      description: How fast the shop takes orders. Each is one log line.
