# Written by `cargo xtask manifests`. Do not edit.
---
# Source: remotesql/templates/rbac.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: "remotesql"
  namespace: "remotesql-system"
  labels:
    app.kubernetes.io/name: remotesql
    app.kubernetes.io/instance: "remotesql"
    app.kubernetes.io/version: "0.2.0"
---
# Source: remotesql/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: remotesql-operator
  labels:
    app.kubernetes.io/name: remotesql
    app.kubernetes.io/instance: "remotesql"
    app.kubernetes.io/version: "0.2.0"
rules:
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
  # To skip `onDelete` when the CRD is being deleted. Without this, the operator asks discovery.
  - apiGroups: [apiextensions.k8s.io]
    resources: [customresourcedefinitions]
    resourceNames: [remotestatements.remotesql.dev]
    verbs: [get]
  - apiGroups: [events.k8s.io]
    resources: [events]
    verbs: [create, patch]
---
# Source: remotesql/templates/user-roles.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: remotesql-view
  labels:
    app.kubernetes.io/name: remotesql
    app.kubernetes.io/instance: "remotesql"
    app.kubernetes.io/version: "0.2.0"
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [remotesql.dev]
    resources: [remoteaccounts, remotestatements]
    verbs: [get, list, watch]
---
# Source: remotesql/templates/user-roles.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: remotesql-edit
  labels:
    app.kubernetes.io/name: remotesql
    app.kubernetes.io/instance: "remotesql"
    app.kubernetes.io/version: "0.2.0"
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - apiGroups: [remotesql.dev]
    resources: [remotestatements]
    verbs: [create, update, patch, delete, deletecollection]
---
# Source: remotesql/templates/user-roles.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: remotesql-approver
  labels:
    app.kubernetes.io/name: remotesql
    app.kubernetes.io/instance: "remotesql"
    app.kubernetes.io/version: "0.2.0"
rules:
  - apiGroups: [remotesql.dev]
    resources: [remotestatements]
    verbs: [get, list, watch, patch, approve]
---
# Source: remotesql/templates/user-roles.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: remotesql-account-admin
  labels:
    app.kubernetes.io/name: remotesql
    app.kubernetes.io/instance: "remotesql"
    app.kubernetes.io/version: "0.2.0"
rules:
  - apiGroups: [remotesql.dev]
    resources: [remoteaccounts]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
---
# Source: remotesql/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: remotesql-operator
  labels:
    app.kubernetes.io/name: remotesql
    app.kubernetes.io/instance: "remotesql"
    app.kubernetes.io/version: "0.2.0"
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: remotesql-operator
subjects:
  - kind: ServiceAccount
    name: "remotesql"
    namespace: "remotesql-system"
---
# Source: remotesql/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: remotesql-election
  namespace: "remotesql-system"
  labels:
    app.kubernetes.io/name: remotesql
    app.kubernetes.io/instance: "remotesql"
    app.kubernetes.io/version: "0.2.0"
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [get, create, update]
---
# Source: remotesql/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: remotesql-election
  namespace: "remotesql-system"
  labels:
    app.kubernetes.io/name: remotesql
    app.kubernetes.io/instance: "remotesql"
    app.kubernetes.io/version: "0.2.0"
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: remotesql-election
subjects:
  - kind: ServiceAccount
    name: "remotesql"
    namespace: "remotesql-system"
---
# Source: remotesql/templates/monitoring.yaml
apiVersion: v1
kind: Service
metadata:
  name: remotesql
  namespace: "remotesql-system"
  labels:
    app.kubernetes.io/name: remotesql
    app.kubernetes.io/instance: "remotesql"
    app.kubernetes.io/version: "0.2.0"
spec:
  # Only scrapers use it, and they ask each pod.
  clusterIP: None
  selector:
    app.kubernetes.io/name: remotesql
    app.kubernetes.io/instance: "remotesql"
  ports:
    - name: metrics
      port: 8080
      targetPort: metrics
---
# Source: remotesql/templates/deployment.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: remotesql
  namespace: "remotesql-system"
  labels:
    app.kubernetes.io/name: remotesql
    app.kubernetes.io/instance: "remotesql"
    app.kubernetes.io/version: "0.2.0"
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: remotesql
      app.kubernetes.io/instance: "remotesql"
  template:
    metadata:
      labels:
        app.kubernetes.io/instance: remotesql
        app.kubernetes.io/name: remotesql
        app.kubernetes.io/version: 0.2.0
    spec:
      serviceAccountName: "remotesql"
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: operator
          image: "remotesql:0.2.0"
          imagePullPolicy: IfNotPresent
          args:
            - operator
            - --leader-elect
            - --log-format=json
            - --recovery-delay=30s
          env:
            - name: RUST_LOG
              value: warn,remotesql=info,kube_client=off
          ports:
            - name: metrics
              containerPort: 8080
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            limits:
              memory: 512Mi
            requests:
              cpu: 50m
              memory: 64Mi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
              - ALL
            readOnlyRootFilesystem: true
          # A failed start-up check then shows in `kubectl describe pod`.
          terminationMessagePolicy: FallbackToLogsOnError
---
# Source: remotesql/templates/admission-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: remotesql
  labels:
    app.kubernetes.io/name: remotesql
    app.kubernetes.io/instance: "remotesql"
    app.kubernetes.io/version: "0.2.0"
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - apiGroups: [remotesql.dev]
        apiVersions: ["*"]
        resources: [remotestatements]
        operations: [CREATE, UPDATE]
  variables:
    # The guarded annotations that this request adds or changes. Anyone may remove one.
    - name: decisions
      expression: >-
        ['remotesql.dev/approve', 'remotesql.dev/adopt', 'remotesql.dev/resolve'].filter(key,
          object.metadata.?annotations[?key].hasValue() &&
          (oldObject == null ||
            oldObject.metadata.?annotations[?key] != object.metadata.?annotations[?key]))
    - name: usesSecret
      expression: >-
        object.?spec.?sqlFrom.?secretKeyRef.hasValue() ||
        object.?spec.?bindings.orValue([]).exists(b, b.?valueFrom.?secretKeyRef.hasValue()) ||
        object.?spec.?variables.orValue([]).exists(v, v.?valueFrom.?secretKeyRef.hasValue())
    # Other SQL or another account could reveal a value that is already bound, so every field
    # counts but `suspend`.
    - name: changesSpec
      expression: >-
        oldObject == null ||
        [object.spec, oldObject.spec].exists(spec, dyn(spec).exists(field,
          field != 'suspend' && dyn(object.spec)[?field] != dyn(oldObject.spec)[?field]))
  validations:
    - expression: >-
        size(variables.decisions) == 0 ||
        authorizer.requestResource.check('approve').allowed()
      reason: Forbidden
      messageExpression: >-
        'setting ' + variables.decisions.join(' and ') + ' needs the verb "approve" on
        remotestatements; ask someone who has it, or for a role that grants it'
    # Asked once for the namespace: an expression can afford only two such checks.
    - expression: >-
        !variables.usesSecret || !variables.changesSpec ||
        authorizer.group('').resource('secrets').namespace(request.namespace).check('get').allowed()
      reason: Forbidden
      message: >-
        writing a statement that uses a Secret needs the verb "get" on all secrets of its
        namespace; ask for that right, or take the value from a ConfigMap
---
# Source: remotesql/templates/admission-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: remotesql
  labels:
    app.kubernetes.io/name: remotesql
    app.kubernetes.io/instance: "remotesql"
    app.kubernetes.io/version: "0.2.0"
spec:
  policyName: remotesql
  validationActions: [Deny]
