{{- define "remotesql.fullname" -}}
{{- $name := ternary .Release.Name (printf "%s-remotesql" .Release.Name) (contains "remotesql" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | trunc 63 | trimSuffix "-" -}}
{{- end }}

{{- define "remotesql.serviceAccount" -}}
{{- .Values.serviceAccount.name | default (include "remotesql.fullname" .) -}}
{{- end }}

{{- define "remotesql.image" -}}
{{- with .Values.image -}}
{{- .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end -}}
{{- end -}}
{{- end }}

{{- define "remotesql.selector" -}}
app.kubernetes.io/name: remotesql
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Helm adds app.kubernetes.io/managed-by itself, so the kustomization does not inherit it. */}}
{{- define "remotesql.labels" -}}
{{ include "remotesql.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
{{- end }}

{{/* For an object in the release's namespace. It ends in the labels, so that more can follow. */}}
{{- define "remotesql.metadata" -}}
name: {{ include "remotesql.fullname" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "remotesql.labels" . | nindent 2 }}
{{- end }}
