apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - statements.yaml
configMapGenerator:
  - {name: 001-create-orders, files: [sql=001-create-orders.sql]}
  - {name: 002-seed-orders, files: [sql=002-seed-orders.sql]}
  - {name: 003-add-status, files: [sql=003-add-status.sql]}
# Tells kustomize where statements name a ConfigMap, so that it adds the content's hash there too.
configurations:
  - name-references.yaml
