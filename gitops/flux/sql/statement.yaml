apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: orders
spec:
  accountRef:
    name: prod
  sqlFrom:
    configMapKeyRef:
      name: orders
      key: orders.sql
