# Installs the chart. It expects a copy of charts/remotesql in the repository that Flux was
# bootstrapped from.
apiVersion: helm.toolkit.fluxcd.io/v2
kind: HelmRelease
metadata:
  name: remotesql
  namespace: flux-system
spec:
  interval: 30m
  releaseName: remotesql
  targetNamespace: remotesql-system
  install:
    createNamespace: true
  chart:
    spec:
      chart: ./charts/remotesql
      reconcileStrategy: Revision
      sourceRef:
        kind: GitRepository
        name: flux-system
  values:
    image:
      # Where you pushed the image.
      repository: remotesql
