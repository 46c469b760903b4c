# Actions run as argocd-server, which the admission policy lets approve only with this binding.
# Argo CD's own RBAC then decides who may: action/remotesql.dev/RemoteStatement/approve.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: argocd-remotesql-approver
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: remotesql-approver
subjects:
  - kind: ServiceAccount
    name: argocd-server
    namespace: argocd
