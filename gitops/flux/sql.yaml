# Applies sql/ to the namespace that has the RemoteAccount `prod`. It is Ready once the SQL has run,
# and fails as soon as a statement stalls, so an application's Kustomization can depend on it.
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: sql
  namespace: flux-system
spec:
  interval: 10m
  # The first try may come before the operator's CRDs.
  retryInterval: 1m
  sourceRef:
    kind: GitRepository
    name: flux-system
  path: ./gitops/flux/sql
  targetNamespace: default
  # Removing a statement from Git runs its onDelete. Removing this Kustomization runs none.
  prune: true
  deletionPolicy: Orphan
  # With force, Flux answers a typo that the API server refuses by deleting the object.
  force: false
  wait: true
  timeout: 15m
