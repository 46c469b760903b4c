groups:
  - name: remotesql
    rules:
      - alert: RemotesqlNoLeader
        expr: absent(remotesql_leader{job="remotesql"} == 1)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No remotesql operator is at work, so no statement runs.
          description: Read the logs of the operator's pods, and check that they are scraped.

      - alert: RemotesqlOutcomeUnknown
        expr: max by (job) (remotesql_unknown_outcomes{job="remotesql"}) > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Statements whose SQL may or may not have run: {{ $value }}."
          description: Find phase Unknown in `kubectl get rsql -A`, and follow its message.

      # An unknown outcome has its own alert, above.
      - alert: RemotesqlStatementsStalled
        expr: max by (job, reason) (remotesql_stalled_statements{job="remotesql", reason!="OutcomeUnknown"}) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Statements that are stalled with {{ $labels.reason }}: {{ $value }}."
          description: Find that reason in `kubectl get rsql -A`, and follow the statement's message.

      - alert: RemotesqlAccountNotReady
        expr: max by (namespace, name) (remotesql_account_ready{job="remotesql"}) == 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Account {{ $labels.namespace }}/{{ $labels.name }} is not Ready, so its statements wait.
          description: "`kubectl get racct -n {{ $labels.namespace }} {{ $labels.name }}` shows why."

      - alert: RemotesqlRunsFailing
        expr: sum by (job) (increase(remotesql_runs_total{job="remotesql", outcome=~"Failed|TimedOut"}[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: A run failed or timed out in the last 15 minutes.
          description: Find phase Failed in `kubectl get rsql -A`.

      - alert: RemotesqlQueueNotDraining
        expr: max by (job) (remotesql_queued_statements{job="remotesql"}) > 0
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: Statements have been queued for an hour.
          description: Look for long runs, or raise the account's maxConcurrentRuns.

      - alert: RemotesqlOnDeleteSkipped
        expr: sum by (reason) (increase(remotesql_on_delete_skipped_total{job="remotesql", reason!="Abandoned"}[1h])) > 0
        labels:
          severity: warning
        annotations:
          summary: A statement was deleted without its onDelete ({{ $labels.reason }}).
          description: What it made is still in Snowflake. The operator's log names the statement.
