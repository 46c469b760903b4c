apiVersion: v1
kind: Namespace
metadata:
  name: remotesql-system
  labels:
    pod-security.kubernetes.io/enforce: restricted
