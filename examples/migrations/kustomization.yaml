apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - statements.yaml
configMapGenerator:
  - {name: 001-create-orders, files: [sql=001-create-orders.sql]}
  - {name: 002-seed-orders, files: [sql=002-seed-orders.sql]}
  - {name: 003-add-status, files: [sql=003-add-status.sql]}
# Tells kustomize where statements name other objects, so that a hash or a prefix is added there too.
configurations:
  - name-references.yaml
# Flux's postBuild would otherwise turn each $$ in the SQL into $.
commonAnnotations:
  kustomize.toolkit.fluxcd.io/substitute: disabled
