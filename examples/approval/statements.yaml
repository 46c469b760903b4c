apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: archive-orders
spec:
  accountRef: {name: guarded}
  sql: CREATE TABLE orders_archive AS SELECT * FROM orders
---
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: drop-orders
spec:
  accountRef: {name: guarded}
  dependsOn: [{name: archive-orders}]
  sql: DROP TABLE orders
