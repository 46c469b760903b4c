apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: revenue
spec:
  accountRef: {name: sales}
  sql: SELECT SUM(total) AS revenue FROM orders
---
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: log-revenue
spec:
  accountRef: {name: prod}
  sql: INSERT INTO revenue_log (noted_at, revenue) VALUES (CURRENT_TIMESTAMP(), ?)
  bindings:
    - type: Number
      valueFrom:
        statementRef: {name: revenue, column: REVENUE}
