rule_files: [../src/loki_alert_rules]
tests:
  - input_streams:
      - labels: '{severity="info"}'
        lines: [{ at: 10s, line: Hello from install }]
      - labels: '{severity="error"}'
        lines: [{ at: 90s, line: the hook failed }]
    alert_rule_test:
      - { eval_time: 1m, alertname: HookFailed, exp_alerts: [] }
      - { eval_time: 2m, alertname: HookFailed, exp_alerts: [{ exp_labels: { severity: warning } }] }
      - { eval_time: 7m, alertname: HookFailed, exp_alerts: [] }
