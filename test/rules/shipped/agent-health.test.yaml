rule_files: [agent-health.rules]
tests:
  - name: a target is down, and a reload has failed
    interval: 1m
    input_series:
      - { series: 'charmwire_scrape_targets_down{juju_unit="web/0", component_id="jobs"}', values: 0 2x10 }
      - { series: 'alloy_config_last_load_successful{instance="host"}', values: 1 0x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: AgentTargetDown }
      - eval_time: 6m
        alertname: AgentTargetDown
        exp_alerts:
          - exp_labels: { juju_unit: web/0, component_id: jobs, severity: warning }
            exp_annotations: { summary: web/0 cannot scrape 2 target(s) of jobs. }
      - { eval_time: 5m, alertname: AgentReloadFailed }
      - eval_time: 6m
        alertname: AgentReloadFailed
        exp_alerts:
          - exp_labels: { instance: host, severity: warning }
            exp_annotations: { summary: "host refused its new config, and is running the old one." }
  - name: one endpoint takes nothing while another only stumbles
    interval: 1m
    input_series:
      - { series: 'charmwire_queue_failed_requests_total{instance="host", endpoint="down"}', values: 0+5x20 }
      - { series: 'charmwire_queue_delivered_total{instance="host", endpoint="down"}', values: 7x20 }
      - { series: 'charmwire_queue_failed_requests_total{instance="host", endpoint="flaky"}', values: 0+5x20 }
      - { series: 'charmwire_queue_delivered_total{instance="host", endpoint="flaky"}', values: 0+9x20 }
      - { series: 'charmwire_queue_backlog_bytes{instance="host", endpoint="down"}', values: 0+100x20 }
      - { series: 'charmwire_queue_backlog_bytes{instance="host", endpoint="flaky"}', values: 10x20 }
      - { series: 'charmwire_queue_capacity_bytes{instance="host"}', values: 1000x20 }
    alert_rule_test:
      - { eval_time: 10m, alertname: AgentDeliveryFailing }
      - eval_time: 11m
        alertname: AgentDeliveryFailing
        exp_alerts:
          - exp_labels: { instance: host, endpoint: down, severity: warning }
            exp_annotations: { summary: "host cannot deliver to down, and is queueing." }
      - { eval_time: 13m, alertname: AgentQueueFilling }
      - eval_time: 14m
        alertname: AgentQueueFilling
        exp_alerts:
          - exp_labels: { instance: host, endpoint: down, severity: critical }
            exp_annotations: { summary: The queue of host for down is over 80% full. }
  - name: the counter appears with its first drop
    interval: 1m
    input_series:
      - { series: 'charmwire_queue_dropped_total{instance="host", endpoint="loki", reason="age"}', values: _x5 3x40 }
    alert_rule_test:
      - { eval_time: 3m, alertname: AgentDataDropped }
      - eval_time: 6m
        alertname: AgentDataDropped
        exp_alerts:
          - exp_labels: { instance: host, endpoint: loki, reason: age, severity: critical }
            exp_annotations: { summary: "host has dropped data for loki: age." }
      - { eval_time: 30m, alertname: AgentDataDropped }
