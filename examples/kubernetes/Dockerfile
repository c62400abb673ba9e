# From the project's root: npm pack && docker build -f examples/kubernetes/Dockerfile -t charmwire:local .
FROM node:22-slim
COPY charmwire-*.tgz /tmp/
RUN npm install --global /tmp/charmwire-*.tgz
ENTRYPOINT ["charmwire"]
