# From the project's root: npm pack && docker build -f examples/kubernetes/Dockerfile -t charmwire:local .
FROM node:22-slim
# For prometheus.exporter.unix and .blackbox, loki.source.journal (journalctl) and import.git.
RUN apt-get update \
  && apt-get install --yes --no-install-recommends \
    ca-certificates git prometheus-blackbox-exporter prometheus-node-exporter systemd \
  && rm -rf /var/lib/apt/lists/*
COPY charmwire-*.tgz /tmp/
RUN npm install --global /tmp/charmwire-*.tgz
ENTRYPOINT ["charmwire"]
