{{- define "remotesql.rules" -}}
- apiGroups: [remotesql.dev]
  resources: [remoteaccounts, remotestatements]
  verbs: [get, list, watch]
# For the finalizer.
- apiGroups: [remotesql.dev]
  resources: [remoteaccounts, remotestatements]
  verbs: [patch]
- apiGroups: [remotesql.dev]
  resources: [remoteaccounts/status, remotestatements/status]
  verbs: [patch, update]
# Inputs and outputs. RBAC cannot narrow this to the Secrets that have opted in by label.
- apiGroups: [""]
  resources: [secrets, configmaps]
  verbs: [get, list, watch, create, update]
# For `namespaceSelector`, and to skip `onDelete` when a namespace is being deleted.
- apiGroups: [""]
  resources: [namespaces]
  verbs: [get]
{{- if not .Values.namespaces }}
# To skip `onDelete` when the CRD is being deleted. Without this, the operator asks discovery.
- apiGroups: [apiextensions.k8s.io]
  resources: [customresourcedefinitions]
  resourceNames: [remotestatements.remotesql.dev]
  verbs: [get]
{{- end }}
- apiGroups: [events.k8s.io]
  resources: [events]
  verbs: [create, patch]
{{- if .Values.rbac.mintTokens }}
{{- range $resource, $verb := dict "serviceaccounts" "get" "serviceaccounts/token" "create" }}
- apiGroups: [""]
  resources: [{{ $resource }}]
  verbs: [{{ $verb }}]
  {{- with $.Values.rbac.mintTokensFor }}
  resourceNames: {{ toJson . }}
  {{- end }}
{{- end }}
{{- end }}
{{- end }}

{{- define "remotesql.electionRules" -}}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [get, create, update]
{{- end }}

{{- /* A role and its binding to the operator. Without a namespace they are cluster-wide. */}}
{{- define "remotesql.grant" }}
{{- $role := ternary "ClusterRole" "Role" (empty .namespace) }}
{{- $name := printf "%s-%s" (include "remotesql.fullname" .root) .suffix }}
{{- range $kind := list $role (printf "%sBinding" $role) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  name: {{ $name }}
  {{- with $.namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- include "remotesql.labels" $.root | nindent 4 }}
{{- if eq $kind $role }}
rules:
  {{- include $.rules $.root | nindent 2 }}
{{- else }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ $role }}
  name: {{ $name }}
subjects:
  - kind: ServiceAccount
    name: {{ include "remotesql.serviceAccount" $.root | quote }}
    namespace: {{ $.root.Release.Namespace | quote }}
{{- end }}
{{- end }}
{{- end }}

{{- if .Values.serviceAccount.create }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "remotesql.serviceAccount" . | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "remotesql.labels" . | nindent 4 }}
  {{- with .Values.serviceAccount.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{- if .Values.rbac.create }}
{{- range .Values.namespaces | default (list "") }}
{{- include "remotesql.grant" (dict "root" $ "namespace" . "suffix" "operator" "rules" "remotesql.rules") }}
{{- end }}
{{- include "remotesql.grant" (dict "root" . "namespace" .Release.Namespace "suffix" "election" "rules" "remotesql.electionRules") }}
{{- end }}
