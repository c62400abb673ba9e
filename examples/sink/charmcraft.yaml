name: sink
type: charm
summary: Stands in for the backends, and shows what it is sent
description: Decodes logs, samples, profiles and traces, and lists them with the rules that it holds on port 3100.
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
    override-build: bash scripts/charmcraft-part.sh build examples/sink

provides:
  logging:
    interface: loki_push_api
  receive-remote-write:
    interface: prometheus_remote_write
  parca-store-endpoint:
    interface: parca_store
  tracing:
    interface: tracing

actions:
  rules:
    description: Show the alert rules that related applications have sent.
    additionalProperties: false
