apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: dashboard-token
spec:
  accountRef: {name: prod}
  runPolicy: Once
  sql: |
    ALTER USER dashboard ADD PROGRAMMATIC ACCESS TOKEN from_kubernetes
      ROLE_RESTRICTION = 'ANALYST' DAYS_TO_EXPIRY = 90
  results:
    toSecret: {name: dashboard-token}
  onDelete:
    sql: ALTER USER dashboard REMOVE PROGRAMMATIC ACCESS TOKEN from_kubernetes
