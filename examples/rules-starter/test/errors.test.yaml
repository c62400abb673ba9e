rule_files: [../src/loki_alert_rules]
tests:
  - name: an error every ten seconds
    input_streams:
      - labels: '{job="shop"}'
        lines:
          - { at: 5s, line: level=info msg=started }
          - { at: 10s, every: 10s, count: 60, line: 'level=error msg="no stock"' }
    alert_rule_test:
      - { eval_time: 5m, alertname: ManyErrors, exp_alerts: [] }
      - eval_time: 6m
        alertname: ManyErrors
        exp_alerts:
          - exp_labels: { job: shop, severity: warning }
            exp_annotations: { summary: shop logged 30 errors in five minutes. }
