apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - statement.yaml
# The ConfigMap's name ends in a hash of the file. So an edit of the SQL raises the statement's
# generation, and Flux waits for the new run instead of trusting the last one.
configMapGenerator:
  - name: orders
    files: [orders.sql]
configurations:
  - name-references.yaml
# Flux's postBuild would otherwise turn each $$ in the SQL into $.
commonAnnotations:
  kustomize.toolkit.fluxcd.io/substitute: disabled
