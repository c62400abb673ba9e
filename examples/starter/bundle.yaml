# npx charmwire model up bundle.yaml
applications:
  my-charm:
    charm: .
  sink:
    charm: ./node_modules/charmwire/dist/charms/sink

relations:
  - [my-charm:logging, sink:logging]
