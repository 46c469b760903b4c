# The operator, as the chart installs it with no values set. The CRDs are left to `remotesql crds`,
# so that `kubectl delete -k` cannot take every account and statement with it.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - operator.yaml
