name: workload
type: charm
summary: A pretend shop that logs, traces, and serves metrics and profiles
description: Shows a workload's side of observability, TLS and ingress.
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
  charm-tracing:
    interface: tracing
    limit: 1
  certificates:
    interface: tls-certificates
    limit: 1
  ingress:
    interface: ingress
    limit: 1
  catalogue:
    interface: catalogue

actions:
  get-url:
    description: Show where the shop can be reached.
    params:
      path:
        type: string
        default: /
        description: A path to put after the shop's address.

config:
  options:
    orders-per-second:
      type: float
      default: 1
      description: How fast the shop takes orders. Each is one log line.
