rule_files: [../src/prometheus_alert_rules]
tests:
  - name: three of four targets go down
    interval: 1m
    input_series:
      - { series: 'up{job="shop", instance="a"}', values: 1x20 }
      - { series: 'up{job="shop", instance="b"}', values: 1x4 0x15 }
      - { series: 'up{job="shop", instance="c"}', values: 1x4 0x15 }
      - { series: 'up{job="shop", instance="d"}', values: 1x4 0x15 }
    alert_rule_test:
      - { eval_time: 9m, alertname: MostTargetsDown, exp_alerts: [] }
      - eval_time: 10m
        alertname: MostTargetsDown
        exp_alerts:
          - exp_labels: { job: shop, severity: critical }
            exp_annotations: { summary: Only 25% of the targets of shop are up. }
