name: my-charm
type: charm
summary: Alert rules and dashboards for a whole fleet
description: Sends the rules and dashboards in src/ to Prometheus, Loki and Grafana.

base: ubuntu@24.04
platforms:
  amd64:

parts:
  charm:
    plugin: nil
    source: .
    # The charm has no code of its own.
    build-environment:
      - CHARM_ENTRY: charmwire:rules
    # For `charmcraft pack`. `charmwire pack` builds the same charm without it.
    build-snaps: [node/20/stable]
    override-build: |
      npm install --no-audit --no-fund
      npx charmwire pack --unpacked --output "$CRAFT_PART_INSTALL"

provides:
  prometheus-config:
    interface: prometheus_scrape
    optional: true
  grafana-dashboards:
    interface: grafana_dashboard
    optional: true

requires:
  send-remote-write:
    interface: prometheus_remote_write
    optional: true
  loki-config:
    interface: loki_push_api
    optional: true
