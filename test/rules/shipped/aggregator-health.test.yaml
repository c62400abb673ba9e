rule_files: [aggregator-health.rules]
tests:
  - name: one unit falls silent, and then the other
    interval: 1m
    input_series:
      - { series: 'up{juju_unit="web/0"}', values: 1 stale }
      - { series: 'up{juju_unit="web/1"}', values: 1x9 stale }
    alert_rule_test:
      - { eval_time: 5m, alertname: HostMetricsMissing }
      - eval_time: 6m
        alertname: HostMetricsMissing
        exp_alerts:
          - exp_labels: { juju_unit: web/0, severity: warning }
            exp_annotations:
              summary: No metrics are arriving from web/0.
              description: >-
                No "up" sample has come from web in model shop for five minutes. Check the unit, the agent that scrapes
                it, and that agent's route to the backend.
      - { eval_time: 14m, alertname: AggregatorMetricsMissing }
      - eval_time: 15m
        alertname: AggregatorMetricsMissing
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No unit of web is sending metrics.
              description: >-
                Every unit of web in model shop has been silent for five minutes. They are all down, or the remote-write
                endpoint is out of their reach.
