# For `promtool test rules`. Each alert stays silent while all is well, and then fires.
rule_files: [../../charts/remotesql/files/alerts.yaml]
tests:
  - name: a standby alone is no leader, and neither is silence
    interval: 1m
    input_series:
      - {series: 'remotesql_leader{job="remotesql", pod="a"}', values: 1x10 stale}
      - {series: 'remotesql_leader{job="remotesql", pod="b"}', values: 0x20 stale}
      - {series: 'remotesql_leader{job="another"}', values: 1x40}
    alert_rule_test:
      - {alertname: RemotesqlNoLeader, eval_time: 14m}
      - &no-leader
        alertname: RemotesqlNoLeader
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No remotesql operator is at work, so no statement runs.
              description: Read the logs of the operator's pods, and check that they are scraped.
      - {<<: *no-leader, eval_time: 40m}

  - name: an unknown outcome fires until it is resolved
    interval: 1m
    input_series:
      - {series: 'remotesql_unknown_outcomes{job="remotesql"}', values: 0x4 2x4 0x4}
    alert_rule_test:
      - {alertname: RemotesqlOutcomeUnknown, eval_time: 4m}
      - alertname: RemotesqlOutcomeUnknown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, job: remotesql}
            exp_annotations:
              summary: "Statements whose SQL may or may not have run: 2."
              description: Find phase Unknown in `kubectl get rsql -A`, and follow its message.
      - {alertname: RemotesqlOutcomeUnknown, eval_time: 11m}

  - name: only the account that stays down is named
    interval: 1m
    input_series:
      - {series: 'remotesql_account_ready{job="remotesql", namespace="team", name="prod"}', values: 0x20}
      - {series: 'remotesql_account_ready{job="remotesql", namespace="team", name="dev"}', values: 0x10 1x10}
    alert_rule_test:
      - {alertname: RemotesqlAccountNotReady, eval_time: 10m}
      - alertname: RemotesqlAccountNotReady
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: team, name: prod}
            exp_annotations:
              summary: Account team/prod is not Ready, so its statements wait.
              description: "`kubectl get racct -n team prod` shows why."

  - name: one failure among successes fires for a while
    interval: 1m
    input_series:
      - {series: 'remotesql_runs_total{job="remotesql", outcome="Succeeded"}', values: 0+5x40}
      - {series: 'remotesql_runs_total{job="remotesql", outcome="Failed"}', values: 0x10 1x30}
    alert_rule_test:
      - {alertname: RemotesqlRunsFailing, eval_time: 10m}
      - alertname: RemotesqlRunsFailing
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, job: remotesql}
            exp_annotations:
              summary: A run failed or timed out in the last 15 minutes.
              description: Find phase Failed in `kubectl get rsql -A`.
      - {alertname: RemotesqlRunsFailing, eval_time: 30m}

  - name: a queue that once empties starts its hour anew
    interval: 1m
    input_series:
      - {series: 'remotesql_queued_statements{job="remotesql"}', values: 9x30 0 9x70}
    alert_rule_test:
      - {alertname: RemotesqlQueueNotDraining, eval_time: 70m}
      - alertname: RemotesqlQueueNotDraining
        eval_time: 95m
        exp_alerts:
          - exp_labels: {severity: warning, job: remotesql}
            exp_annotations:
              summary: Statements have been queued for an hour.
              description: Look for long runs, or raise the account's maxConcurrentRuns.

  - name: an onDelete that a person abandoned is no news
    interval: 1m
    input_series:
      - {series: 'remotesql_on_delete_skipped_total{job="remotesql", reason="Abandoned"}', values: 0+1x20}
      - {series: 'remotesql_on_delete_skipped_total{job="remotesql", reason="Deadline"}', values: 0x10 1x10}
    alert_rule_test:
      - {alertname: RemotesqlOnDeleteSkipped, eval_time: 10m}
      - alertname: RemotesqlOnDeleteSkipped
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, reason: Deadline}
            exp_annotations:
              summary: A statement was deleted without its onDelete (Deadline).
              description: What it made is still in Snowflake. The operator's log names the statement.

  - name: a stall that lasts fires once for its reason, however many pods report it
    interval: 1m
    input_series:
      - {series: 'remotesql_stalled_statements{job="remotesql", pod="a", reason="ExpectationFailed"}', values: 0x5 2x10 0x5}
      - {series: 'remotesql_stalled_statements{job="remotesql", pod="b", reason="ExpectationFailed"}', values: 0x5 2x10 0x5}
      - {series: 'remotesql_stalled_statements{job="remotesql", pod="a", reason="OutcomeUnknown"}', values: 1x22}
    alert_rule_test:
      - {alertname: RemotesqlStatementsStalled, eval_time: 10m}
      - alertname: RemotesqlStatementsStalled
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, job: remotesql, reason: ExpectationFailed}
            exp_annotations:
              summary: "Statements that are stalled with ExpectationFailed: 2."
              description: Find that reason in `kubectl get rsql -A`, and follow the statement's message.
      - {alertname: RemotesqlStatementsStalled, eval_time: 20m}
