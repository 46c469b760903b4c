{{- if .Values.admissionPolicy.enabled }}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ include "remotesql.fullname" . }}
  labels:
    {{- include "remotesql.labels" . | nindent 4 }}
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
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: {{ include "remotesql.fullname" . }}
  labels:
    {{- include "remotesql.labels" . | nindent 4 }}
spec:
  policyName: {{ include "remotesql.fullname" . }}
  validationActions: [Deny]
  {{- with .Values.namespaces }}
  matchResources:
    namespaceSelector:
      matchExpressions:
        - key: kubernetes.io/metadata.name
          operator: In
          values: {{ toJson . }}
  {{- end }}
{{- end }}
