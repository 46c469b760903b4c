apiVersion: v1
kind: Service
metadata:
  {{- include "remotesql.metadata" . | nindent 2 }}
spec:
  # Only scrapers use it, and they ask each pod.
  clusterIP: None
  selector:
    {{- include "remotesql.selector" . | nindent 4 }}
  ports:
    - name: metrics
      port: 8080
      targetPort: metrics
{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "remotesql.metadata" . | nindent 2 }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "remotesql.selector" . | nindent 6 }}
  endpoints:
    - port: metrics
      interval: {{ .Values.serviceMonitor.interval }}
      # Keeps `namespace` as that of the account or statement, not the operator's.
      honorLabels: true
{{- end }}
{{- if .Values.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "remotesql.metadata" . | nindent 2 }}
    {{- with .Values.prometheusRule.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  {{- /* A ServiceMonitor names its job after the Service. */}}
  {{- $job := printf "job=%q" (include "remotesql.fullname" .) }}
  {{- .Files.Get "files/alerts.yaml" | replace `job="remotesql"` $job | trim | nindent 2 }}
{{- end }}
{{- if .Values.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "remotesql.fullname" . }}-dashboard
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- merge (include "remotesql.labels" . | fromYaml) (.Values.dashboard.labels | default dict) | toYaml | nindent 4 }}
  annotations:
    # The panels have variables of Grafana's, which look like those of Flux's postBuild.
    kustomize.toolkit.fluxcd.io/substitute: disabled
data:
  remotesql.json: |
    {{- .Files.Get "files/dashboard.json" | trim | nindent 4 }}
{{- end }}
