name: charmwire-agent
type: charm
summary: Collects a machine's logs and metrics and labels them with Juju topology
description: |
  A subordinate that tails /var/log, scrapes related workloads, and forwards both to Loki and
  Prometheus through a durable queue. It passes the workloads' alert rules on to those backends.

base: ubuntu@24.04
platforms:
  amd64:

subordinate: true

parts:
  charm:
    plugin: nil
    source: .
    build-snaps: [node/20/stable]
    build-environment:
      - CHARM_ENTRY: charm/machine.ts
    override-build: |
      npm ci
      cp -r dist/charms/agent/. "$CRAFT_PART_INSTALL"
      install -D /snap/node/current/bin/node "$CRAFT_PART_INSTALL/bin/node"

requires:
  juju-info:
    interface: juju-info
    scope: container
    optional: true
  metrics-endpoint:
    interface: prometheus_scrape
    optional: true
  logging-consumer:
    interface: loki_push_api
    optional: true
  send-remote-write:
    interface: prometheus_remote_write
    optional: true

provides:
  logging-provider:
    interface: loki_push_api
    optional: true

peers:
  peers:
    interface: charmwire_agent_peers

config:
  options:
    scrape-interval:
      type: string
      default: 1m
      description: Time between scrapes, for jobs that do not set their own.
    push-port:
      type: int
      default: 3500
      description: Port on which workloads related over logging-provider push their logs.
