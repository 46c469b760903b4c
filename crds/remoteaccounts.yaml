---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
    helm.sh/resource-policy: keep
    kustomize.toolkit.fluxcd.io/prune: disabled
  name: remoteaccounts.remotesql.dev
spec:
  group: remotesql.dev
  names:
    categories:
    - remotesql
    kind: RemoteAccount
    plural: remoteaccounts
    shortNames:
    - racct
    singular: remoteaccount
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: Reason
      type: string
    - jsonPath: .status.identity.user
      name: User
      type: string
    - jsonPath: .status.identity.role
      name: Role
      type: string
    - jsonPath: .status.url
      name: URL
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.conditions[?(@.type=="Ready")].message
      name: Message
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A Snowflake account that RemoteStatements run on.
        properties:
          spec:
            description: Where a Snowflake account is, and how to sign in to it.
            properties:
              account:
                description: >-
                  The account's identifier, such as `acme-prod` or `xy12345.us-east-2.aws`, or
                  its URL.
                maxLength: 2048
                minLength: 1
                type: string
              accountHeader:
                description: >-
                  Sent as the `Snowflake-Account` header. Few accounts need it; its value is the
                  locator.
                maxLength: 255
                minLength: 1
                nullable: true
                type: string
              allowedRoles:
                description: The only roles that statements may ask for. Empty allows any.
                items:
                  maxLength: 512
                  minLength: 1
                  type: string
                maxItems: 1000
                type: array
              approval:
                description: "Which statements wait for approval: `Never` (the default), `Destructive` or `Always`."
                enum:
                - Never
                - Destructive
                - Always
                type: string
              auth:
                description: |-
                  How to sign in: exactly one method. Every Secret that it names is in this namespace and
                  has the label `remotesql.dev/use: credential`.
                properties:
                  clientCredentials:
                    description: "OAuth client credentials: an identity provider such as Entra ID, Okta or Auth0 issues the token."
                    nullable: true
                    properties:
                      authMethod:
                        description: "Where the client's secret goes: `Body` (the default) or `Basic`."
                        enum:
                        - Body
                        - Basic
                        type: string
                      clientId:
                        description: The client's id.
                        maxLength: 1024
                        minLength: 1
                        nullable: true
                        type: string
                      clientIdRef:
                        description: The Secret key that holds the client's id.
                        nullable: true
                        properties:
                          key:
                            description: The key within it.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The object's name.
                            maxLength: 253
                            minLength: 1
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      clientSecretRef:
                        description: The Secret key that holds the client's secret.
                        nullable: true
                        properties:
                          key:
                            description: The key within it.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The object's name.
                            maxLength: 253
                            minLength: 1
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      parameters:
                        additionalProperties:
                          maxLength: 4096
                          type: string
                        description: Extra form fields of the token request, such as Auth0's `audience`.
                        maxProperties: 32
                        type: object
                      privateKeyJwt:
                        description: Proves the client's identity with a signed assertion in place of a secret.
                        nullable: true
                        properties:
                          audience:
                            description: >-
                              The assertion's audience. Defaults to `tokenUrl`; Auth0 wants `https://<tenant
                              domain>/`.
                            maxLength: 2048
                            minLength: 1
                            nullable: true
                            type: string
                          certificateRef:
                            description: The Secret key that holds the key's certificate, which Entra ID needs.
                            nullable: true
                            properties:
                              key:
                                description: The key within it.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The object's name.
                                maxLength: 253
                                minLength: 1
                                pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          keyId:
                            description: The assertion's `kid` header.
                            maxLength: 1024
                            minLength: 1
                            nullable: true
                            type: string
                          passphraseRef:
                            description: The Secret key that holds the private key's passphrase.
                            nullable: true
                            properties:
                              key:
                                description: The key within it.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The object's name.
                                maxLength: 253
                                minLength: 1
                                pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          privateKeyRef:
                            description: The Secret key that holds the RSA private key.
                            properties:
                              key:
                                description: The key within it.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The object's name.
                                maxLength: 253
                                minLength: 1
                                pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        required:
                        - privateKeyRef
                        type: object
                      scopes:
                        description: The scopes to ask for. With none, no `scope` field is sent.
                        items:
                          maxLength: 1024
                          minLength: 1
                          type: string
                        maxItems: 100
                        type: array
                      serviceAccountName:
                        description: |-
                          Proves the client's identity with a token of this ServiceAccount, as a federated credential.
                          The ServiceAccount needs the label `remotesql.dev/use: credential`.
                        maxLength: 253
                        minLength: 1
                        nullable: true
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                      tokenUrl:
                        description: The provider's token endpoint. It must be HTTPS and match `--allow-host`.
                        maxLength: 2048
                        minLength: 1
                        type: string
                    required:
                    - tokenUrl
                    type: object
                    x-kubernetes-validations:
                    - message: set exactly one of clientId and clientIdRef
                      rule: has(self.clientId) != has(self.clientIdRef)
                    - message: set exactly one of clientSecretRef, privateKeyJwt and serviceAccountName
                      rule: "[has(self.clientSecretRef), has(self.privateKeyJwt), has(self.serviceAccountName)].exists_one(set, set)"
                  keyPair:
                    description: A private key whose public half is registered on the Snowflake user.
                    nullable: true
                    properties:
                      passphraseRef:
                        description: The Secret key that holds the private key's passphrase.
                        nullable: true
                        properties:
                          key:
                            description: The key within it.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The object's name.
                            maxLength: 253
                            minLength: 1
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      privateKeyRef:
                        description: The Secret key that holds the RSA private key.
                        properties:
                          key:
                            description: The key within it.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The object's name.
                            maxLength: 253
                            minLength: 1
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      user:
                        description: The Snowflake user's login name, which may differ from its name.
                        maxLength: 255
                        minLength: 1
                        type: string
                    required:
                    - privateKeyRef
                    - user
                    type: object
                  programmaticAccessToken:
                    description: A programmatic access token that Snowflake issued.
                    nullable: true
                    properties:
                      tokenRef:
                        description: The Secret key that holds the token.
                        properties:
                          key:
                            description: The key within it.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The object's name.
                            maxLength: 253
                            minLength: 1
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                    required:
                    - tokenRef
                    type: object
                  selfSignedJwt:
                    description: An External OAuth token that the operator signs itself, one for each role.
                    nullable: true
                    properties:
                      audience:
                        description: |-
                          The token's `aud`. Defaults to the account URL, or with a Google file to
                          `https://oauth2.googleapis.com/token`.
                        maxLength: 2048
                        minLength: 1
                        nullable: true
                        type: string
                      issuer:
                        description: >-
                          The token's `iss`. With a Google file it defaults to
                          `<client_id>@developer.gserviceaccount.com`.
                        maxLength: 2048
                        minLength: 1
                        nullable: true
                        type: string
                      keyId:
                        description: The token's `kid` header. Defaults to a Google file's `private_key_id`.
                        maxLength: 1024
                        minLength: 1
                        nullable: true
                        type: string
                      lifetime:
                        description: How long a token lasts. Defaults to 30m.
                        maxLength: 32
                        nullable: true
                        type: string
                        x-kubernetes-validations:
                        - message: must be a duration of at least 1s, such as 30s, 10m or 1h30m (a day is 24h)
                          rule: >-
                            self.matches('^([0-9]{1,6}([.][0-9]+)?(ms|s|m|h))+$') && duration(self) >=
                            duration('1s')
                      passphraseRef:
                        description: The Secret key that holds the private key's passphrase.
                        nullable: true
                        properties:
                          key:
                            description: The key within it.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The object's name.
                            maxLength: 253
                            minLength: 1
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      privateKeyRef:
                        description: >-
                          The Secret key that holds an RSA private key, or a Google service-account JSON
                          file.
                        properties:
                          key:
                            description: The key within it.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The object's name.
                            maxLength: 253
                            minLength: 1
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      user:
                        description: The Snowflake user's login name. Defaults to a Google file's `client_email`.
                        maxLength: 255
                        minLength: 1
                        nullable: true
                        type: string
                      userClaim:
                        description: The claim that carries the user. Defaults to `name`.
                        maxLength: 255
                        minLength: 1
                        nullable: true
                        type: string
                    required:
                    - privateKeyRef
                    type: object
                  workloadIdentity:
                    description: A short-lived token of a Kubernetes ServiceAccount. No secret is stored.
                    nullable: true
                    properties:
                      serviceAccountName:
                        description: |-
                          A ServiceAccount in this namespace with the label `remotesql.dev/use: credential`. Its
                          tokens get the account URL as their audience.
                        maxLength: 253
                        minLength: 1
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - serviceAccountName
                    type: object
                type: object
                x-kubernetes-validations:
                - message: "set exactly one sign-in method: clientCredentials, selfSignedJwt, programmaticAccessToken, keyPair or workloadIdentity"
                  rule: "[has(self.clientCredentials), has(self.selfSignedJwt), has(self.programmaticAccessToken), has(self.keyPair), has(self.workloadIdentity)].exists_one(set, set)"
              caFrom:
                description: Extra root certificates, in PEM, for the account and its identity provider.
                nullable: true
                properties:
                  configMapKeyRef:
                    description: A key of a ConfigMap in this namespace, under `data` or `binaryData`.
                    nullable: true
                    properties:
                      key:
                        description: The key within it.
                        maxLength: 253
                        minLength: 1
                        type: string
                      name:
                        description: The object's name.
                        maxLength: 253
                        minLength: 1
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - key
                    - name
                    type: object
                  secretKeyRef:
                    description: A key of a Secret in this namespace that carries the label `remotesql.dev/use`.
                    nullable: true
                    properties:
                      key:
                        description: The key within it.
                        maxLength: 253
                        minLength: 1
                        type: string
                      name:
                        description: The object's name.
                        maxLength: 253
                        minLength: 1
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - key
                    - name
                    type: object
                type: object
                x-kubernetes-validations:
                - message: set exactly one of configMapKeyRef and secretKeyRef
                  rule: has(self.configMapKeyRef) != has(self.secretKeyRef)
              defaults:
                description: What a statement gets where it names nothing of its own.
                properties:
                  database:
                    description: The database of unqualified names.
                    maxLength: 512
                    minLength: 1
                    nullable: true
                    type: string
                  role:
                    description: "The role to run as. Names follow SQL: `loader` means `LOADER`, and double quotes keep the case."
                    maxLength: 512
                    minLength: 1
                    nullable: true
                    type: string
                  schema:
                    description: The schema of unqualified names.
                    maxLength: 512
                    minLength: 1
                    nullable: true
                    type: string
                  timeout:
                    description: >-
                      How long Snowflake lets the SQL run, from 1s to 168h. Unset, the account's own
                      limit applies.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration of at least 1s, such as 30s, 10m or 1h30m (a day is 24h)
                      rule: >-
                        self.matches('^([0-9]{1,6}([.][0-9]+)?(ms|s|m|h))+$') && duration(self) >=
                        duration('1s')
                  warehouse:
                    description: The warehouse to run on.
                    maxLength: 512
                    minLength: 1
                    nullable: true
                    type: string
                type: object
              interval:
                description: How often the sign-in is checked. Defaults to 10m.
                maxLength: 32
                nullable: true
                type: string
                x-kubernetes-validations:
                - message: must be a duration of at least 1s, such as 30s, 10m or 1h30m (a day is 24h)
                  rule: >-
                    self.matches('^([0-9]{1,6}([.][0-9]+)?(ms|s|m|h))+$') && duration(self) >=
                    duration('1s')
              ledger:
                description: >-
                  Also records runs in a table of the account, so that a rebuilt cluster repeats
                  none.
                nullable: true
                properties:
                  scope:
                    description: >-
                      Keeps apart the clusters that share one table. A rebuilt cluster must use the
                      same scope.
                    maxLength: 253
                    type: string
                  table:
                    description: The table, as `DATABASE.SCHEMA.TABLE`. The operator creates it.
                    maxLength: 1024
                    minLength: 1
                    type: string
                required:
                - table
                type: object
              maxConcurrentRuns:
                description: How many runs may be under way at once. Defaults to 8.
                format: uint32
                maximum: 10000.0
                minimum: 1.0
                nullable: true
                type: integer
              operatorWarehouse:
                description: |-
                  The warehouse of the operator's own queries: the ledger and the look-up in the query history.
                  The default role needs `USAGE` on it. Unset, the ledger runs on `defaults.warehouse`, and a
                  look-up on its statement's.
                maxLength: 512
                minLength: 1
                nullable: true
                type: string
              sharedWith:
                description: The other namespaces that may use this account. Empty allows none.
                items:
                  description: Lets other namespaces use an account.
                  properties:
                    namespaceSelector:
                      description: The namespaces, by label. An empty selector matches all.
                      nullable: true
                      properties:
                        matchExpressions:
                          description: >-
                            matchExpressions is a list of label selector requirements. The requirements are
                            ANDed.
                          items:
                            description: >-
                              A label selector requirement is a selector that contains values, a key, and an
                              operator that relates the key and values.
                            properties:
                              key:
                                description: key is the label key that the selector applies to.
                                type: string
                              operator:
                                description: >-
                                  operator represents a key's relationship to a set of values. Valid operators
                                  are In, NotIn, Exists and DoesNotExist.
                                type: string
                              values:
                                description: >-
                                  values is an array of string values. If the operator is In or NotIn, the values
                                  array must be non-empty. If the operator is Exists or DoesNotExist, the values
                                  array must be empty. This array is replaced during a strategic merge patch.
                                items:
                                  type: string
                                maxItems: 1000
                                type: array
                            required:
                            - key
                            - operator
                            type: object
                          maxItems: 100
                          type: array
                        matchLabels:
                          additionalProperties:
                            type: string
                          description: >-
                            matchLabels is a map of {key,value} pairs. A single {key,value} in the
                            matchLabels map is equivalent to an element of matchExpressions, whose key field is
                            "key", the operator is "In", and the values array contains only "value". The
                            requirements are ANDed.
                          maxProperties: 100
                          type: object
                      type: object
                    namespaces:
                      description: The namespaces, by name.
                      items:
                        maxLength: 63
                        minLength: 1
                        type: string
                      maxItems: 1000
                      type: array
                    roles:
                      description: >-
                        The only roles that those namespaces may ask for. Empty allows any of
                        `allowedRoles`.
                      items:
                        maxLength: 512
                        minLength: 1
                        type: string
                      maxItems: 1000
                      type: array
                  type: object
                  x-kubernetes-validations:
                  - message: set exactly one of namespaces and namespaceSelector
                    rule: has(self.namespaces) != has(self.namespaceSelector)
                maxItems: 1000
                type: array
              suspend:
                description: Stops the checks, and new runs of every statement on this account.
                type: boolean
              url:
                description: >-
                  Overrides the address that `account` implies. It must be HTTPS and match
                  `--allow-host`.
                maxLength: 2048
                minLength: 1
                nullable: true
                type: string
            required:
            - account
            - auth
            type: object
          status:
            default:
              observedGeneration: -1
            description: What the last sign-in check found.
            properties:
              conditions:
                description: "`Ready`, and `Reconciling` or `Stalled` while one of them is true."
                items:
                  description: >-
                    Condition contains details for one aspect of the current state of this API
                    Resource.
                  properties:
                    lastTransitionTime:
                      description: >-
                        lastTransitionTime is the last time the condition transitioned from one status
                        to another. This should be when the underlying condition changed.  If that is not
                        known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: >-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      type: string
                    observedGeneration:
                      description: >-
                        observedGeneration represents the .metadata.generation that the condition was
                        set based upon. For instance, if .metadata.generation is currently 12, but the
                        .status.conditions[x].observedGeneration is 9, the condition is out of date with
                        respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: >-
                        reason contains a programmatic identifier indicating the reason for the
                        condition's last transition. Producers of specific condition types may define expected
                        values and meanings for this field, and whether the values are considered a
                        guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
              credential:
                description: What was presented to the account. Never the token itself.
                nullable: true
                properties:
                  audience:
                    description: The token's audience; several are joined by commas.
                    nullable: true
                    type: string
                  fingerprint:
                    description: The public key's fingerprint, as `DESC USER` shows it.
                    nullable: true
                    type: string
                  issuer:
                    description: The token's issuer.
                    nullable: true
                    type: string
                  method:
                    description: The field of `spec.auth` in use.
                    type: string
                  roles:
                    description: The roles that the token allows.
                    items:
                      type: string
                    type: array
                  subject:
                    description: Whom the token names.
                    nullable: true
                    type: string
                required:
                - method
                type: object
              identity:
                description: Who is signed in, as the account reports it.
                nullable: true
                properties:
                  account:
                    description: "`CURRENT_ACCOUNT()`: the locator."
                    type: string
                  region:
                    description: "`CURRENT_REGION()`."
                    type: string
                  role:
                    description: "`CURRENT_ROLE()`."
                    type: string
                  user:
                    description: "`CURRENT_USER()`."
                    type: string
                type: object
              lastAccount:
                description: >-
                  The locator and address of the last sign-in that worked, to notice when they
                  change.
                nullable: true
                type: string
              observedGeneration:
                default: -1
                description: >-
                  The generation of the spec that this status describes; -1 until the operator
                  has seen it.
                format: int64
                type: integer
              session:
                description: What a session under `defaults` starts with.
                nullable: true
                properties:
                  secondaryRoles:
                    description: >-
                      The secondary roles that are on, such as `ALL`. Each lends its rights to every
                      statement.
                    nullable: true
                    type: string
                  warehouse:
                    description: "`CURRENT_WAREHOUSE()`: that of `defaults`, or else the user's own."
                    nullable: true
                    type: string
                type: object
              url:
                description: The address that requests go to.
                nullable: true
                type: string
            type: object
            x-kubernetes-map-type: atomic
        required:
        - spec
        title: RemoteAccount
        type: object
    served: true
    storage: true
    subresources:
      status: {}
