# charmwire model up examples/bundle.yaml
applications:
  shop:
    charm: ./workload
    num_units: 1
  agent:
    charm: ..
    options:
      global_scrape_interval: 2s
      host_metrics: false
  sink:
    charm: ./sink
    num_units: 1

relations:
  - [shop:juju-info, agent:juju-info]
  - [shop:metrics-endpoint, agent:metrics-endpoint]
  - [shop:logging, agent:logging-provider]
  - [shop:profiling-endpoint, agent:profiling-endpoint]
  - [shop:tracing, agent:tracing-provider]
  - [agent:tracing, sink:tracing]
  - [agent:parca-store-endpoint, sink:parca-store-endpoint]
  - [agent:logging-consumer, sink:logging]
  - [agent:send-remote-write, sink:receive-remote-write]
