name: charmwire-agent-k8s
type: charm
summary: Collects related workloads' telemetry and labels it with Juju topology
description: |
  Collects the logs, metrics, profiles and traces of related workloads, and forwards them through a
  durable queue. It passes their rules on. Its units divide the scrape targets among them.

base: ubuntu@24.04
platforms:
  amd64:
  arm64:

assumes: [k8s-api]

# The source lies above this folder, so build with: charmcraft pack --destructive-mode
parts:
  charm:
    plugin: nil
    source: ..
    build-snaps: [node/20/stable]
    build-environment:
      - CHARM_ENTRY: kubernetes.ts
    override-pull: bash "$CRAFT_PROJECT_DIR/../scripts/charmcraft-part.sh" pull
    override-build: bash scripts/charmcraft-part.sh build charm

containers:
  agent:
    resource: node-image
    mounts:
      - { storage: data, location: /var/lib/charmwire }

resources:
  node-image:
    type: oci-image
    description: Any image with Node 20.19 or later on its PATH, such as node:22-slim.

storage:
  data:
    type: filesystem
    minimum-size: 5G

requires:
  metrics-endpoint: { interface: prometheus_scrape, optional: true }
  profiling-endpoint: { interface: parca_scrape, optional: true }
  logging-consumer: { interface: loki_push_api, optional: true }
  send-remote-write: { interface: prometheus_remote_write, optional: true }
  parca-store-endpoint: { interface: parca_store, optional: true }
  tracing: { interface: tracing, optional: true, limit: 1 }
  send-otlp: { interface: otlp, optional: true }
  send-profiles: { interface: profiling, optional: true }
  grafana-cloud-config: { interface: grafana_cloud_config, optional: true, limit: 1 }
  certificates: { interface: tls-certificates, optional: true, limit: 1 }
  receive-ca-cert: { interface: certificate_transfer, optional: true }
  ingress: { interface: traefik_route, optional: true, limit: 1 }
  grafana-dashboards-consumer: { interface: grafana_dashboard, optional: true }

provides:
  logging-provider: { interface: loki_push_api, optional: true }
  tracing-provider: { interface: tracing, optional: true }
  receive-otlp: { interface: otlp, optional: true }
  receive-profiles: { interface: profiling, optional: true }
  grafana-dashboards-provider: { interface: grafana_dashboard, optional: true }

peers:
  peers: { interface: charmwire_agent_peers }

actions:
  show-config:
    description: Show the config that the agent runs, with secrets hidden.
    additionalProperties: false
  show-state:
    description: Show the scrape targets of this unit, its queues, and any component that is unhealthy.
    additionalProperties: false

config:
  options:
    global_scrape_interval:
      type: string
      default: 1m
      description: Time between scrapes of metrics, for jobs that do not set their own.
    global_scrape_timeout:
      type: string
      default: 10s
      description: Time allowed for a scrape, for jobs that do not set their own. It is cut to the interval.
    tls_insecure_skip_verify:
      type: boolean
      default: false
      description: Do not check the certificates of backends and scrape targets.
    extra_labels:
      type: string
      default: ""
      description: Labels for all data that lacks them, such as "team=payments, zone=a".
    extra_alert_labels:
      type: string
      default: ""
      description: Labels for all alert rules that are sent, in the same form.
    forward_alert_rules:
      type: boolean
      default: true
      description: Send alert rules to the backends.
    tracing_sampling_rate_charm:
      type: float
      default: 100.0
      description: Percentage of the traces of charms' hooks to keep.
    tracing_sampling_rate_workload:
      type: float
      default: 100.0
      description: Percentage of other traces to keep.
    tracing_sampling_rate_error:
      type: float
      default: 100.0
      description: Percentage of the traces with an error to keep, even if the other two rates would not.
    otlp_profiles_version:
      type: string
      default: "1.9"
      description: The version of OTLP that the backends on send-profiles read. Pyroscope 1.18 reads 1.9, and later ones 1.10.
    queue_size:
      type: string
      default: 1GiB
      description: Disk space for each of logs, metrics, profiles and traces while a backend is away.
    extra_config:
      type: string
      default: ""
      description: |
        More components, in the Alloy language. They may forward to loki.write.default.receiver and
        prometheus.remote_write.default.receiver.
