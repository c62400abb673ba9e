name: my-charm
type: charm
summary: Greets, and sends its log and alert rules to Loki
description: A starting point for a charm in TypeScript.

base: ubuntu@24.04
platforms:
  amd64:

# For `charmcraft pack`. `charmwire pack` builds the same charm without it.
parts:
  charm:
    plugin: nil
    source: .
    build-snaps: [node/20/stable]
    override-build: |
      npm install --no-audit --no-fund
      npx charmwire pack --unpacked --output "$CRAFT_PART_INSTALL"

requires:
  logging:
    interface: loki_push_api
    optional: true

config:
  options:
    greeting:
      type: string
      default: Hello
      description: What the unit says in its status.
