{{- define "remotesql.userRole" -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "remotesql.fullname" .root }}-{{ .name }}
  labels:
    {{- include "remotesql.labels" .root | nindent 4 }}
    {{- if .aggregate }}
    rbac.authorization.k8s.io/aggregate-to-{{ .name }}: "true"
    {{- end }}
{{- end }}

{{- if .Values.rbac.userRoles }}
{{ include "remotesql.userRole" (dict "root" . "name" "view" "aggregate" true) }}
rules:
  - apiGroups: [remotesql.dev]
    resources: [remoteaccounts, remotestatements]
    verbs: [get, list, watch]
---
{{ include "remotesql.userRole" (dict "root" . "name" "edit" "aggregate" true) }}
rules:
  - apiGroups: [remotesql.dev]
    resources: [remotestatements]
    verbs: [create, update, patch, delete, deletecollection]
---
{{ include "remotesql.userRole" (dict "root" . "name" "approver") }}
rules:
  - apiGroups: [remotesql.dev]
    resources: [remotestatements]
    verbs: [get, list, watch, patch, approve]
---
{{ include "remotesql.userRole" (dict "root" . "name" "account-admin") }}
rules:
  - apiGroups: [remotesql.dev]
    resources: [remoteaccounts]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
{{- end }}
