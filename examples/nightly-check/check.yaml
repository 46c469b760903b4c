apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: no-negative-totals
spec:
  accountRef: {name: prod}
  schedule: "0 3 * * *"
  timeZone: Europe/Berlin
  startingDeadline: 3h  # after an outage, do not start it during the working day
  sql: SELECT id, total FROM orders WHERE total < 0
  expect: NoRows
  results: {maxRows: 10}
