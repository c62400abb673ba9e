# charmwire model up examples/bundle.yaml
applications:
  shop:
    charm: ./workload
    num_units: 1
  agent:
    charm: ..
    options:
      scrape-interval: 2s
  sink:
    charm: ./sink
    num_units: 1

relations:
  - [shop:juju-info, agent:juju-info]
  - [shop:metrics-endpoint, agent:metrics-endpoint]
  - [shop:logging, agent:logging-provider]
  - [agent:logging-consumer, sink:logging]
  - [agent:send-remote-write, sink:receive-remote-write]
