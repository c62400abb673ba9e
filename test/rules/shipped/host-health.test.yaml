rule_files: [host-health.rules]
tests:
  - name: a target fails for five minutes
    interval: 1m
    input_series:
      - { series: 'up{instance="a", juju_unit="web/0"}', values: 1 1 0x10 }
      - { series: 'up{instance="b", juju_unit="web/1"}', values: 1x12 }
      - { series: 'up{instance="c", juju_application="other"}', values: 0x12 }
    alert_rule_test:
      - { eval_time: 6m, alertname: HostDown }
      - eval_time: 7m
        alertname: HostDown
        exp_alerts:
          - exp_labels: { instance: a, juju_unit: web/0, severity: critical }
            exp_annotations:
              summary: Scrapes of a are failing.
              description: Every scrape of this target of web in model shop has failed for five minutes.
      - { eval_time: 12m, alertname: HostMetricsMissing }
  - name: only another application has metrics
    interval: 1m
    input_series: [{ series: 'up{juju_application="other"}', values: 1x10 }]
    alert_rule_test:
      - { eval_time: 4m, alertname: HostMetricsMissing }
      - eval_time: 5m
        alertname: HostMetricsMissing
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: No metrics are arriving from web.
              description: >-
                No "up" sample has come from web in model shop for five minutes. Check the unit, the agent that scrapes
                it, and that agent's route to the backend.
