image:
  # No image is published. Build the Dockerfile, push the result, and name it here.
  repository: remotesql
  # Defaults to the chart's appVersion.
  tag: ""
  # sha256:..., which is used in place of the tag.
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# One replica works and the others stand by.
replicas: 1

# The namespaces to watch, which must exist. The operator then gets Roles in them and no
# ClusterRole. Empty means all.
namespaces: []

# The hosts that accounts may point at, as host, host:port or *.suffix. A list replaces the
# default, which is the domains of Snowflake, Entra ID, Okta and Auth0.
allowHosts: []

# Goes into the tag on each query.
clusterName: ""

# How long a run in doubt must be absent from the query history before it is sent again.
recoveryDelay: 30s

log:
  # json or text
  format: json
  # error, warn, info, debug or trace
  level: info

crds:
  # Installs and upgrades the CRDs. Uninstalling keeps them. Only one release can own them.
  install: true

serviceAccount:
  create: true
  # Defaults to the release's full name.
  name: ""
  annotations: {}

rbac:
  # The operator's own roles and bindings.
  create: true
  # ClusterRoles for people. Two aggregate into `view` and `edit`. Those for approving and for
  # writing accounts are yours to bind.
  userRoles: true
  # Lets the operator request ServiceAccounts' tokens, for `workloadIdentity` and for federated
  # client credentials.
  mintTokens: false
  # Limits that right to ServiceAccounts with these names. Empty means any.
  mintTokensFor: []

admissionPolicy:
  # Asks for the `approve` verb to approve, adopt or resolve, and for the right to read a
  # namespace's Secrets to use one in a statement.
  enabled: true

proxy:
  # For Snowflake and identity providers, as in http://proxy.example.com:3128. If it holds a
  # password, set HTTPS_PROXY from a Secret under `extraEnv` instead.
  url: ""
  noProxy: []

# PEM certificates to trust beside the public roots, for all accounts. They are read at start-up
# from a ConfigMap in the release's namespace.
extraCA:
  configMap: ""
  key: ca.crt

podDisruptionBudget:
  enabled: false
  maxUnavailable: 1

networkPolicy:
  enabled: false
  # Peers that may read the metrics. Empty means any.
  metricsFrom: []
  # DNS (on 5353 in OpenShift), HTTPS and the API server. Add the port of a proxy.
  egress:
    - ports:
        - {protocol: UDP, port: 53}
        - {protocol: TCP, port: 53}
        - {protocol: UDP, port: 5353}
        - {protocol: TCP, port: 5353}
        - {protocol: TCP, port: 443}
        - {protocol: TCP, port: 6443}

# This and `prometheusRule` need the Prometheus Operator's CRDs.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

prometheusRule:
  enabled: false
  labels: {}

# A ConfigMap for Grafana's dashboard sidecar.
dashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"

resources:
  requests:
    cpu: 50m
    memory: 64Mi
  limits:
    memory: 512Mi

# The image runs as user 65532. No user is set here, so that OpenShift can choose its own.
podSecurityContext:
  runAsNonRoot: true
  seccompProfile:
    type: RuntimeDefault

securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

fullnameOverride: ""
extraArgs: []
extraEnv: []
podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
topologySpreadConstraints: []
