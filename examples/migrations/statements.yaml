apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: 001-create-orders
spec:
  accountRef: {name: prod}
  runPolicy: Once
  sqlFrom:
    configMapKeyRef: {name: 001-create-orders, key: sql}
---
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: 002-seed-orders
spec:
  accountRef: {name: prod}
  runPolicy: Once
  dependsOn: [{name: 001-create-orders}]
  sqlFrom:
    configMapKeyRef: {name: 002-seed-orders, key: sql}
---
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: 003-add-status
spec:
  accountRef: {name: prod}
  runPolicy: Once
  dependsOn: [{name: 002-seed-orders}]
  sqlFrom:
    configMapKeyRef: {name: 003-add-status, key: sql}
