# List this folder under `components`, in a kustomization that holds accounts or statements.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
configurations:
  - name-references.yaml
