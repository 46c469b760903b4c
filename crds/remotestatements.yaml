---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
    helm.sh/resource-policy: keep
    kustomize.toolkit.fluxcd.io/prune: disabled
  name: remotestatements.remotesql.dev
spec:
  group: remotesql.dev
  names:
    categories:
    - remotesql
    kind: RemoteStatement
    plural: remotestatements
    shortNames:
    - rsql
    singular: remotestatement
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.accountRef.name
      name: Account
      priority: 1
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.phase
      name: Phase
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: Reason
      type: string
    - jsonPath: .status.result.rowCount
      name: Rows
      type: integer
    - jsonPath: .status.nextRunAt
      name: Next run
      priority: 1
      type: string
    - jsonPath: .status.run.handle
      name: Handle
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
        description: SQL that runs on a RemoteAccount, and never twice by accident.
        properties:
          spec:
            description: What to run, where, and when.
            properties:
              accountRef:
                description: The account to run on.
                properties:
                  name:
                    description: The RemoteAccount's name.
                    maxLength: 253
                    minLength: 1
                    pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    type: string
                  namespace:
                    description: |-
                      Its namespace, where that is not the statement's. The account must list the statement's
                      namespace under `sharedWith`.
                    maxLength: 63
                    minLength: 1
                    nullable: true
                    pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    type: string
                required:
                - name
                type: object
              afterFailure:
                description: |-
                  Where the next run starts after a script has failed half-way. `Restart` (the default) sends
                  the whole text. `Continue` goes on from the failed statement, and stalls where that is not
                  certain to be safe.
                enum:
                - Restart
                - Continue
                type: string
              bindings:
                description: The values of the `?` placeholders, in order. A script takes none.
                items:
                  description: The value of one `?`, sent beside the SQL.
                  properties:
                    isNull:
                      description: Makes the value SQL NULL.
                      type: boolean
                    type:
                      description: |-
                        `Text` (the default), `Number`, `Float`, `Boolean`, `Date`, `Time`, `Timestamp` or `Binary`.
                        Dates and times are ISO 8601, and binary is hexadecimal.
                      enum:
                      - Text
                      - Number
                      - Float
                      - Boolean
                      - Date
                      - Time
                      - Timestamp
                      - Binary
                      type: string
                    value:
                      description: >-
                        The value itself. Always a string, so that YAML cannot turn `1.10` or `no` into
                        something else.
                      maxLength: 1000000
                      nullable: true
                      type: string
                    valueFrom:
                      description: >-
                        Reads the value from another object in this namespace. A change there is a
                        change here.
                      nullable: true
                      properties:
                        configMapKeyRef:
                          description: A key of a ConfigMap.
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
                          description: |-
                            A key of a Secret with the label `remotesql.dev/use: value`. The statement then shows
                            neither rows nor the text of errors.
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
                        statementRef:
                          description: >-
                            A cell in the first row of another statement, on any account. That statement
                            becomes a dependency.
                          nullable: true
                          properties:
                            column:
                              description: >-
                                The column, as its `status.result.columns` spells it, or else as SQL would read
                                the name.
                              maxLength: 512
                              minLength: 1
                              type: string
                            name:
                              description: The RemoteStatement's name.
                              maxLength: 253
                              minLength: 1
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              type: string
                          required:
                          - column
                          - name
                          type: object
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of secretKeyRef, configMapKeyRef and statementRef
                        rule: "[has(self.secretKeyRef), has(self.configMapKeyRef), has(self.statementRef)].exists_one(set, set)"
                  type: object
                  x-kubernetes-validations:
                  - message: "set exactly one of value, isNull: true and valueFrom"
                    rule: "[has(self.value), has(self.isNull) && self.isNull, has(self.valueFrom)].exists_one(set, set)"
                maxItems: 5000
                type: array
              database:
                description: The database of unqualified names.
                maxLength: 512
                minLength: 1
                nullable: true
                type: string
              dependsOn:
                description: Statements in this namespace that must be applied first.
                items:
                  description: Names another RemoteStatement in the same namespace.
                  properties:
                    name:
                      description: The RemoteStatement's name.
                      maxLength: 253
                      minLength: 1
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                  required:
                  - name
                  type: object
                maxItems: 5000
                type: array
              expect:
                description: What the result must look like.
                enum:
                - NoRows
                - SomeRows
                - AllTrue
                type: string
              onDelete:
                description: SQL to run once when this object is deleted, if a run of it ever succeeded.
                nullable: true
                properties:
                  deadline:
                    description: How long deletion waits before it gives up, with a Warning. Defaults to 10m.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration of at least 1s, such as 30s, 10m or 1h30m (a day is 24h)
                      rule: >-
                        self.matches('^([0-9]{1,6}([.][0-9]+)?(ms|s|m|h))+$') && duration(self) >=
                        duration('1s')
                  sql:
                    description: It runs on the account, database and schema of the last successful run.
                    maxLength: 1000000
                    type: string
                    x-kubernetes-validations:
                    - message: "must not be empty: write the SQL to run"
                      rule: self.matches('\\S')
                required:
                - sql
                type: object
              recovery:
                description: |-
                  What to do when it is not known whether Snowflake got the SQL. `Verify` (the default) sends
                  again only if the query history lacks it. `Resend` does not look, and suits idempotent SQL.
                  `Manual` looks, but never sends again.
                enum:
                - Verify
                - Resend
                - Manual
                type: string
              results:
                description: Where the rows go.
                properties:
                  maxRows:
                    description: How many rows status keeps, within 16 KiB. Defaults to 100; 0 keeps none.
                    format: uint32
                    maximum: 1000000.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                  toConfigMap:
                    description: Writes the whole result to a ConfigMap that this statement owns.
                    nullable: true
                    properties:
                      format:
                        description: |-
                          `Columns` (the default) writes the first row, one key a column, and no key for NULL. `Json` writes `result.json`,
                          a list of row objects. `Csv` writes `result.csv`.
                        enum:
                        - Columns
                        - Json
                        - Csv
                        type: string
                      name:
                        description: >-
                          Its name, in this namespace. An object that belongs to something else is never
                          replaced.
                        maxLength: 253
                        minLength: 1
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - name
                    type: object
                  toSecret:
                    description: >-
                      Writes the whole result to a Secret that this statement owns. Status then shows
                      no rows.
                    nullable: true
                    properties:
                      format:
                        description: |-
                          `Columns` (the default) writes the first row, one key a column, and no key for NULL. `Json` writes `result.json`,
                          a list of row objects. `Csv` writes `result.csv`.
                        enum:
                        - Columns
                        - Json
                        - Csv
                        type: string
                      name:
                        description: >-
                          Its name, in this namespace. An object that belongs to something else is never
                          replaced.
                        maxLength: 253
                        minLength: 1
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - name
                    type: object
                type: object
                x-kubernetes-validations:
                - message: set at most one of toSecret and toConfigMap
                  rule: "!(has(self.toSecret) && has(self.toConfigMap))"
              retry:
                description: Runs again after an SQL error. Faults of the network need no setting.
                nullable: true
                properties:
                  interval:
                    description: The wait before each. Defaults to 30s.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration of at least 1s, such as 30s, 10m or 1h30m (a day is 24h)
                      rule: >-
                        self.matches('^([0-9]{1,6}([.][0-9]+)?(ms|s|m|h))+$') && duration(self) >=
                        duration('1s')
                  limit:
                    description: |-
                      How many more runs to try. Defaults to 0. A script that is retried repeats what it had committed,
                      unless `afterFailure` is `Continue`.
                    format: uint32
                    maximum: 10000.0
                    minimum: 0.0
                    type: integer
                type: object
              role:
                description: "The role to run as. Names follow SQL: `loader` means `LOADER`, and double quotes keep the case."
                maxLength: 512
                minLength: 1
                nullable: true
                type: string
              runPolicy:
                description: "`OnChange` (the default) runs again when the digest changes. `Once` refuses a change after a success."
                enum:
                - OnChange
                - Once
                type: string
              schedule:
                description: "Runs at these times only, spelled as for a CronJob: `0 3 * * *`, `@hourly`, `@every 90s`."
                maxLength: 1024
                minLength: 1
                nullable: true
                type: string
              schema:
                description: The schema of unqualified names.
                maxLength: 512
                minLength: 1
                nullable: true
                type: string
              sql:
                description: |-
                  One statement, or a script of several. It is never rewritten, and is sent whole but for
                  `afterFailure: Continue`.
                maxLength: 1000000
                nullable: true
                type: string
                x-kubernetes-validations:
                - message: "must not be empty: write the SQL to run"
                  rule: self.matches('\\S')
              sqlFrom:
                description: |-
                  Reads the SQL from a ConfigMap, or from a Secret with the label `remotesql.dev/use: value`.
                  The file may be UTF-8 or UTF-16.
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
              startingDeadline:
                description: >-
                  Skips a slot that could not start within this time. Unset, a late slot still
                  runs.
                maxLength: 32
                nullable: true
                type: string
                x-kubernetes-validations:
                - message: must be a duration of at least 1s, such as 30s, 10m or 1h30m (a day is 24h)
                  rule: >-
                    self.matches('^([0-9]{1,6}([.][0-9]+)?(ms|s|m|h))+$') && duration(self) >=
                    duration('1s')
              suspend:
                description: Starts no new run. One under way is followed to its end.
                type: boolean
              timeZone:
                description: The schedule's time zone, such as `Europe/Berlin`. Defaults to UTC.
                maxLength: 128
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
              unless:
                description: |-
                  A query that says the work is already done. While it holds nothing runs; when it stops
                  holding the statement runs again.
                nullable: true
                properties:
                  interval:
                    description: How often it is asked again. Defaults to 10m.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration of at least 1s, such as 30s, 10m or 1h30m (a day is 24h)
                      rule: >-
                        self.matches('^([0-9]{1,6}([.][0-9]+)?(ms|s|m|h))+$') && duration(self) >=
                        duration('1s')
                  sql:
                    description: |-
                      It must only read. Without `where`, it holds when it returns a row whose first cell is not
                      false, 0 or NULL.
                    maxLength: 1000000
                    type: string
                    x-kubernetes-validations:
                    - message: "must not be empty: write the SQL to run"
                      rule: self.matches('\\S')
                  where:
                    additionalProperties:
                      type: string
                    description: |-
                      It holds when some row has all of these values. Column names ignore case; values are exact,
                      and may hold `<% name %>`. With this, one `SHOW` watches for drift and wakes no warehouse.
                    maxProperties: 100
                    minProperties: 1
                    type: object
                required:
                - sql
                type: object
              variables:
                description: |-
                  The values of `<% name %>` placeholders in `sql`, `unless` and `onDelete`, for where
                  Snowflake takes no binding: DDL and scripts.
                items:
                  description: >-
                    The value of every `<% name %>`, written into the SQL as a quoted literal or
                    name.
                  properties:
                    isNull:
                      description: Makes the value SQL NULL.
                      type: boolean
                    name:
                      description: The name between `<%` and `%>`.
                      maxLength: 128
                      minLength: 1
                      pattern: ^[A-Za-z_][A-Za-z0-9_]*$
                      type: string
                    type:
                      description: "`Text` (the default), `Number`, `Boolean` or `Identifier`."
                      enum:
                      - Text
                      - Number
                      - Boolean
                      - Identifier
                      type: string
                    value:
                      description: >-
                        The value itself. Always a string, so that YAML cannot turn `1.10` or `no` into
                        something else.
                      maxLength: 1000000
                      nullable: true
                      type: string
                    valueFrom:
                      description: >-
                        Reads the value from another object in this namespace. A change there is a
                        change here.
                      nullable: true
                      properties:
                        configMapKeyRef:
                          description: A key of a ConfigMap.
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
                          description: |-
                            A key of a Secret with the label `remotesql.dev/use: value`. The statement then shows
                            neither rows nor the text of errors.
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
                        statementRef:
                          description: >-
                            A cell in the first row of another statement, on any account. That statement
                            becomes a dependency.
                          nullable: true
                          properties:
                            column:
                              description: >-
                                The column, as its `status.result.columns` spells it, or else as SQL would read
                                the name.
                              maxLength: 512
                              minLength: 1
                              type: string
                            name:
                              description: The RemoteStatement's name.
                              maxLength: 253
                              minLength: 1
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              type: string
                          required:
                          - column
                          - name
                          type: object
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of secretKeyRef, configMapKeyRef and statementRef
                        rule: "[has(self.secretKeyRef), has(self.configMapKeyRef), has(self.statementRef)].exists_one(set, set)"
                  required:
                  - name
                  type: object
                  x-kubernetes-validations:
                  - message: "set exactly one of value, isNull: true and valueFrom"
                    rule: "[has(self.value), has(self.isNull) && self.isNull, has(self.valueFrom)].exists_one(set, set)"
                maxItems: 1000
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              warehouse:
                description: The warehouse to run on.
                maxLength: 512
                minLength: 1
                nullable: true
                type: string
            required:
            - accountRef
            type: object
            x-kubernetes-validations:
            - message: set exactly one of sql and sqlFrom
              rule: has(self.sql) != has(self.sqlFrom)
            - message: "a schedule runs many times, so it cannot go with runPolicy: Once"
              rule: "!has(self.schedule) || !has(self.runPolicy) || self.runPolicy != 'Once'"
          status:
            default:
              observedGeneration: -1
            description: What has run, what came of it, and what happens next.
            properties:
              adoptedAt:
                description: >-
                  When the `adopt` annotation set `lastAppliedDigest`, if no run has started
                  since.
                format: date-time
                nullable: true
                type: string
              applied:
                description: >-
                  What counts as applied. The statement is Ready only while that is its present
                  content.
                nullable: true
                properties:
                  by:
                    description: "How it came to count: `Run`, `Adoption` or `Unless`."
                    enum:
                    - Run
                    - Adoption
                    - Unless
                    type: string
                  deletionsAbove:
                    additionalProperties:
                      format: uint64
                      minimum: 0.0
                      type: integer
                    description: >-
                      For each dependency, the number of the ledger row of its last `onDelete` at the
                      time, or 0.
                    type: object
                  digest:
                    description: The digest of that content.
                    type: string
                  inherited:
                    description: Whether it came from the ledger, and is of content that this object never had.
                    type: boolean
                  onDelete:
                    description: >-
                      A hash of `onDelete` as it read under that run's content. Only that `onDelete`
                      is sent.
                    nullable: true
                    type: string
                  outlivesUnless:
                    description: >-
                      Whether it stays satisfied although `unless` is gone, because that went under
                      release 0.1.0.
                    type: boolean
                  result:
                    description: What that run returned, while `status.result` does not show it.
                    nullable: true
                    properties:
                      columns:
                        description: The columns, in order. A repeated name gets `_2`, `_3`.
                        items:
                          description: A column of a result.
                          properties:
                            name:
                              description: Its key in each row.
                              type: string
                            type:
                              description: Its SQL type, such as `NUMBER(38,0)`.
                              type: string
                          required:
                          - name
                          - type
                          type: object
                        type: array
                      rowCount:
                        description: How many rows the whole result has.
                        format: uint64
                        minimum: 0.0
                        type: integer
                      rows:
                        description: >-
                          Whole rows, up to `results.maxRows` and 16 KiB. A cell is a string, or null for
                          SQL NULL.
                        items:
                          additionalProperties:
                            nullable: true
                            type: string
                          type: object
                        type: array
                      truncated:
                        description: Whether `rows` holds fewer than that.
                        type: boolean
                    required:
                    - rowCount
                    - truncated
                    type: object
                  run:
                    description: That run, once `status.run` shows another.
                    nullable: true
                    properties:
                      atomic:
                        description: Whether its SQL is known to commit all of its work or none.
                        type: boolean
                      cancelRequested:
                        description: Whether the `cancel` annotation asked it to stop.
                        type: boolean
                      delivery:
                        description: What became of its result. Absent until that has been read.
                        nullable: true
                        properties:
                          expired:
                            description: Whether Snowflake has since dropped the result, so that it cannot be read again.
                            type: boolean
                          incomplete:
                            description: Whether status has only the first row, which is all that the ledger keeps.
                            type: boolean
                          message:
                            description: The same in words.
                            nullable: true
                            type: string
                          reason:
                            description: Why the statement is not Ready all the same, if it is not.
                            nullable: true
                            type: string
                          settings:
                            description: The `results` and `expect` that it was read for, to notice when they are edited.
                            type: string
                        required:
                        - settings
                        type: object
                      digest:
                        description: The digest of what it runs.
                        type: string
                      error:
                        description: Why it did not succeed.
                        nullable: true
                        properties:
                          code:
                            description: Snowflake's error code.
                            nullable: true
                            type: string
                          message:
                            description: The error's text. Snowflake's is withheld when the run used a Secret.
                            type: string
                          sqlState:
                            description: The SQL state, where Snowflake gave one.
                            nullable: true
                            type: string
                        type: object
                      finishedAt:
                        description: When its outcome was learnt.
                        format: date-time
                        nullable: true
                        type: string
                      generation:
                        description: The generation of the spec that it started from.
                        format: int64
                        type: integer
                      handle:
                        description: Snowflake's statement handle, which is also the query id.
                        nullable: true
                        type: string
                      id:
                        description: >-
                          Names the run in annotations and in its query tag, and is its request id at
                          Snowflake.
                        type: string
                      ledger:
                        description: Its place in the ledger, until its outcome is there.
                        nullable: true
                        properties:
                          confirmed:
                            description: >-
                              Whether the ledger still showed it as open after the query history had shown
                              its id.
                            type: boolean
                          deletionsAbove:
                            additionalProperties:
                              format: uint64
                              minimum: 0.0
                              type: integer
                            description: For each dependency, the number of the row of its last `onDelete`, or 0.
                            type: object
                          key:
                            description: What the keys of its rows begin with.
                            type: string
                          recorded:
                            description: The event of the last row that this object wrote for it, after the start.
                            nullable: true
                            type: string
                          recoveryDelayMillis:
                            description: The recovery delay of the operator that started it, in milliseconds.
                            format: uint64
                            minimum: 0.0
                            type: integer
                          slot:
                            description: The slot that it answers.
                            format: date-time
                            nullable: true
                            type: string
                          takenOver:
                            description: Whether another object started it. This one only finds out what became of it.
                            type: boolean
                        required:
                        - key
                        type: object
                      margin:
                        description: >-
                          The lines and columns of white space before its script, which Snowflake's
                          places count.
                        type: string
                      number:
                        description: Counts this statement's runs from 1.
                        format: uint64
                        minimum: 0.0
                        type: integer
                      onDelete:
                        description: A hash of `onDelete` when it started. A success moves it to `status.applied`.
                        nullable: true
                        type: string
                      outcome:
                        description: How a run ended.
                        enum:
                        - Succeeded
                        - Failed
                        - TimedOut
                        - Cancelled
                        - NotSent
                        - Unknown
                        nullable: true
                        type: string
                      refusals:
                        description: How many runs straight before it were not sent.
                        format: uint32
                        minimum: 0.0
                        type: integer
                      retries:
                        description: How many retries after an SQL error led up to it, itself included.
                        format: uint32
                        minimum: 0.0
                        type: integer
                      secrecy:
                        description: How a run touches a Secret.
                        enum:
                        - Input
                        - Output
                        nullable: true
                        type: string
                      send:
                        description: The latest permission to send it.
                        nullable: true
                        properties:
                          at:
                            description: When it was written.
                            format: date-time
                            type: string
                          count:
                            description: How many sends have been permitted, at most three.
                            format: uint32
                            minimum: 0.0
                            type: integer
                          nonce:
                            description: Random. Only the process that made it up may send.
                            type: string
                        required:
                        - at
                        - count
                        - nonce
                        type: object
                      setsQueryTag:
                        description: >-
                          Whether its SQL may replace the query tag, so that the history cannot show it
                          to be absent.
                        type: boolean
                      settings:
                        description: >-
                          The statement's own role, warehouse and timeout, to notice when they are
                          corrected.
                        type: string
                      skipped:
                        description: >-
                          How many statements at the start of the script it leaves out, since they are
                          committed.
                        format: uint
                        minimum: 0.0
                        type: integer
                      startedAt:
                        description: When it was claimed.
                        format: date-time
                        type: string
                      stats:
                        description: The rows that it changed, summed over a script.
                        nullable: true
                        properties:
                          deleted:
                            description: Rows deleted.
                            format: uint64
                            minimum: 0.0
                            type: integer
                          inserted:
                            description: Rows inserted.
                            format: uint64
                            minimum: 0.0
                            type: integer
                          updated:
                            description: Rows updated.
                            format: uint64
                            minimum: 0.0
                            type: integer
                        required:
                        - deleted
                        - inserted
                        - updated
                        type: object
                      target:
                        description: Where and as whom it runs.
                        properties:
                          account:
                            description: The account's locator.
                            type: string
                          accountRef:
                            description: The RemoteAccount.
                            properties:
                              name:
                                description: The object's name.
                                type: string
                              namespace:
                                description: The object's namespace.
                                type: string
                            required:
                            - name
                            - namespace
                            type: object
                          database:
                            description: The database asked for.
                            nullable: true
                            type: string
                          role:
                            description: The role asked for.
                            nullable: true
                            type: string
                          schema:
                            description: The schema asked for.
                            nullable: true
                            type: string
                          url:
                            description: Its address at the time.
                            type: string
                          user:
                            description: The Snowflake user.
                            type: string
                          warehouse:
                            description: The warehouse asked for.
                            nullable: true
                            type: string
                        required:
                        - account
                        - accountRef
                        - url
                        - user
                        type: object
                      token:
                        description: The `run` annotation when it started.
                        nullable: true
                        type: string
                      tokenNow:
                        description: The `run-now` annotation when it started.
                        nullable: true
                        type: string
                      trigger:
                        description: What asked for the run.
                        enum:
                        - Created
                        - Changed
                        - Corrected
                        - Requested
                        - Schedule
                        - Drift
                        - Retry
                        - Delete
                        type: string
                    required:
                    - digest
                    - id
                    - number
                    - startedAt
                    - target
                    - trigger
                    type: object
                  runId:
                    description: >-
                      The id of the last run that succeeded. It is of earlier content if `by` is not
                      `Run`.
                    nullable: true
                    type: string
                  target:
                    description: Where the content counts as applied, if `by` is not `Run`.
                    nullable: true
                    properties:
                      account:
                        description: The account's locator.
                        type: string
                      accountRef:
                        description: The RemoteAccount.
                        properties:
                          name:
                            description: The object's name.
                            type: string
                          namespace:
                            description: The object's namespace.
                            type: string
                        required:
                        - name
                        - namespace
                        type: object
                      database:
                        description: The database asked for.
                        nullable: true
                        type: string
                      role:
                        description: The role asked for.
                        nullable: true
                        type: string
                      schema:
                        description: The schema asked for.
                        nullable: true
                        type: string
                      url:
                        description: Its address at the time.
                        type: string
                      user:
                        description: The Snowflake user.
                        type: string
                      warehouse:
                        description: The warehouse asked for.
                        nullable: true
                        type: string
                    required:
                    - account
                    - accountRef
                    - url
                    - user
                    type: object
                  unlessHeld:
                    description: Whether `unless` has held for this content, so that its not holding is drift.
                    type: boolean
                required:
                - by
                - digest
                type: object
              approvalDigest:
                description: The value for the `approve` annotation. Present only where approval is needed.
                nullable: true
                type: string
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
              digest:
                description: The digest of what the spec does as it stands. Absent while an input is missing.
                nullable: true
                type: string
              history:
                description: The five runs before `run`, the latest first.
                items:
                  description: One attempt to run the SQL. It is written here before anything is sent.
                  properties:
                    atomic:
                      description: Whether its SQL is known to commit all of its work or none.
                      type: boolean
                    cancelRequested:
                      description: Whether the `cancel` annotation asked it to stop.
                      type: boolean
                    delivery:
                      description: What became of its result. Absent until that has been read.
                      nullable: true
                      properties:
                        expired:
                          description: Whether Snowflake has since dropped the result, so that it cannot be read again.
                          type: boolean
                        incomplete:
                          description: Whether status has only the first row, which is all that the ledger keeps.
                          type: boolean
                        message:
                          description: The same in words.
                          nullable: true
                          type: string
                        reason:
                          description: Why the statement is not Ready all the same, if it is not.
                          nullable: true
                          type: string
                        settings:
                          description: The `results` and `expect` that it was read for, to notice when they are edited.
                          type: string
                      required:
                      - settings
                      type: object
                    digest:
                      description: The digest of what it runs.
                      type: string
                    error:
                      description: Why it did not succeed.
                      nullable: true
                      properties:
                        code:
                          description: Snowflake's error code.
                          nullable: true
                          type: string
                        message:
                          description: The error's text. Snowflake's is withheld when the run used a Secret.
                          type: string
                        sqlState:
                          description: The SQL state, where Snowflake gave one.
                          nullable: true
                          type: string
                      type: object
                    finishedAt:
                      description: When its outcome was learnt.
                      format: date-time
                      nullable: true
                      type: string
                    generation:
                      description: The generation of the spec that it started from.
                      format: int64
                      type: integer
                    handle:
                      description: Snowflake's statement handle, which is also the query id.
                      nullable: true
                      type: string
                    id:
                      description: >-
                        Names the run in annotations and in its query tag, and is its request id at
                        Snowflake.
                      type: string
                    ledger:
                      description: Its place in the ledger, until its outcome is there.
                      nullable: true
                      properties:
                        confirmed:
                          description: >-
                            Whether the ledger still showed it as open after the query history had shown
                            its id.
                          type: boolean
                        deletionsAbove:
                          additionalProperties:
                            format: uint64
                            minimum: 0.0
                            type: integer
                          description: For each dependency, the number of the row of its last `onDelete`, or 0.
                          type: object
                        key:
                          description: What the keys of its rows begin with.
                          type: string
                        recorded:
                          description: The event of the last row that this object wrote for it, after the start.
                          nullable: true
                          type: string
                        recoveryDelayMillis:
                          description: The recovery delay of the operator that started it, in milliseconds.
                          format: uint64
                          minimum: 0.0
                          type: integer
                        slot:
                          description: The slot that it answers.
                          format: date-time
                          nullable: true
                          type: string
                        takenOver:
                          description: Whether another object started it. This one only finds out what became of it.
                          type: boolean
                      required:
                      - key
                      type: object
                    margin:
                      description: >-
                        The lines and columns of white space before its script, which Snowflake's
                        places count.
                      type: string
                    number:
                      description: Counts this statement's runs from 1.
                      format: uint64
                      minimum: 0.0
                      type: integer
                    onDelete:
                      description: A hash of `onDelete` when it started. A success moves it to `status.applied`.
                      nullable: true
                      type: string
                    outcome:
                      description: How a run ended.
                      enum:
                      - Succeeded
                      - Failed
                      - TimedOut
                      - Cancelled
                      - NotSent
                      - Unknown
                      nullable: true
                      type: string
                    refusals:
                      description: How many runs straight before it were not sent.
                      format: uint32
                      minimum: 0.0
                      type: integer
                    retries:
                      description: How many retries after an SQL error led up to it, itself included.
                      format: uint32
                      minimum: 0.0
                      type: integer
                    secrecy:
                      description: How a run touches a Secret.
                      enum:
                      - Input
                      - Output
                      nullable: true
                      type: string
                    send:
                      description: The latest permission to send it.
                      nullable: true
                      properties:
                        at:
                          description: When it was written.
                          format: date-time
                          type: string
                        count:
                          description: How many sends have been permitted, at most three.
                          format: uint32
                          minimum: 0.0
                          type: integer
                        nonce:
                          description: Random. Only the process that made it up may send.
                          type: string
                      required:
                      - at
                      - count
                      - nonce
                      type: object
                    setsQueryTag:
                      description: >-
                        Whether its SQL may replace the query tag, so that the history cannot show it
                        to be absent.
                      type: boolean
                    settings:
                      description: >-
                        The statement's own role, warehouse and timeout, to notice when they are
                        corrected.
                      type: string
                    skipped:
                      description: >-
                        How many statements at the start of the script it leaves out, since they are
                        committed.
                      format: uint
                      minimum: 0.0
                      type: integer
                    startedAt:
                      description: When it was claimed.
                      format: date-time
                      type: string
                    stats:
                      description: The rows that it changed, summed over a script.
                      nullable: true
                      properties:
                        deleted:
                          description: Rows deleted.
                          format: uint64
                          minimum: 0.0
                          type: integer
                        inserted:
                          description: Rows inserted.
                          format: uint64
                          minimum: 0.0
                          type: integer
                        updated:
                          description: Rows updated.
                          format: uint64
                          minimum: 0.0
                          type: integer
                      required:
                      - deleted
                      - inserted
                      - updated
                      type: object
                    target:
                      description: Where and as whom it runs.
                      properties:
                        account:
                          description: The account's locator.
                          type: string
                        accountRef:
                          description: The RemoteAccount.
                          properties:
                            name:
                              description: The object's name.
                              type: string
                            namespace:
                              description: The object's namespace.
                              type: string
                          required:
                          - name
                          - namespace
                          type: object
                        database:
                          description: The database asked for.
                          nullable: true
                          type: string
                        role:
                          description: The role asked for.
                          nullable: true
                          type: string
                        schema:
                          description: The schema asked for.
                          nullable: true
                          type: string
                        url:
                          description: Its address at the time.
                          type: string
                        user:
                          description: The Snowflake user.
                          type: string
                        warehouse:
                          description: The warehouse asked for.
                          nullable: true
                          type: string
                      required:
                      - account
                      - accountRef
                      - url
                      - user
                      type: object
                    token:
                      description: The `run` annotation when it started.
                      nullable: true
                      type: string
                    tokenNow:
                      description: The `run-now` annotation when it started.
                      nullable: true
                      type: string
                    trigger:
                      description: What asked for the run.
                      enum:
                      - Created
                      - Changed
                      - Corrected
                      - Requested
                      - Schedule
                      - Drift
                      - Retry
                      - Delete
                      type: string
                  required:
                  - digest
                  - id
                  - number
                  - startedAt
                  - target
                  - trigger
                  type: object
                type: array
              lastAppliedDigest:
                description: The digest of the last run that Snowflake called a success, or the one adopted.
                nullable: true
                type: string
              lastAppliedTarget:
                description: >-
                  Where the last successful run went, once `run` no longer shows it. `onDelete`
                  runs there.
                nullable: true
                properties:
                  account:
                    description: The account's locator.
                    type: string
                  accountRef:
                    description: The RemoteAccount.
                    properties:
                      name:
                        description: The object's name.
                        type: string
                      namespace:
                        description: The object's namespace.
                        type: string
                    required:
                    - name
                    - namespace
                    type: object
                  database:
                    description: The database asked for.
                    nullable: true
                    type: string
                  role:
                    description: The role asked for.
                    nullable: true
                    type: string
                  schema:
                    description: The schema asked for.
                    nullable: true
                    type: string
                  url:
                    description: Its address at the time.
                    type: string
                  user:
                    description: The Snowflake user.
                    type: string
                  warehouse:
                    description: The warehouse asked for.
                    nullable: true
                    type: string
                required:
                - account
                - accountRef
                - url
                - user
                type: object
              lastAttemptedDigest:
                description: The digest that has had its run, successful or not.
                nullable: true
                type: string
              lastHandledAdopt:
                description: The value of the `adopt` annotation, once it has been acted on.
                nullable: true
                type: string
              lastHandledRun:
                description: The last value of the `run` annotation that was acted on.
                nullable: true
                type: string
              lastHandledRunNow:
                description: The last value of the `run-now` annotation that was acted on.
                nullable: true
                type: string
              lastScheduleTime:
                description: The latest slot that was acted on.
                format: date-time
                nullable: true
                type: string
              lastSkippedTime:
                description: The latest slot that was skipped for `startingDeadline`.
                format: date-time
                nullable: true
                type: string
              ledger:
                description: Which ledger, and which of its rows, last recorded this statement.
                nullable: true
                type: string
              log:
                description: How this object stands to its log in the ledger.
                nullable: true
                properties:
                  account:
                    description: >-
                      The locator of the account that holds the table, and the port that it answers
                      on.
                    nullable: true
                    type: string
                  accountRef:
                    description: The RemoteAccount through which the ledger is reached.
                    properties:
                      name:
                        description: The object's name.
                        type: string
                      namespace:
                        description: The object's namespace.
                        type: string
                    required:
                    - name
                    - namespace
                    type: object
                  behind:
                    description: The object's digest, if the log has gone past that content.
                    nullable: true
                    type: string
                  checked:
                    description: A hash of the spec and annotations as they were at the last read.
                    nullable: true
                    type: string
                  head:
                    description: The row whose state this status shows.
                    nullable: true
                    type: string
                  joins:
                    description: How many objects had joined at the last read.
                    format: uint64
                    minimum: 0.0
                    type: integer
                  member:
                    description: The row by which the object asked to be the one that runs `onDelete`.
                    nullable: true
                    properties:
                      adopt:
                        description: The `adopt` annotation when it joined. A new one joins again.
                        nullable: true
                        type: string
                      key:
                        description: What the keys of its rows begin with.
                        type: string
                    required:
                    - key
                    type: object
                  moving:
                    description: The other table of a move that is under way.
                    nullable: true
                    type: string
                  position:
                    description: The last row with which the object's content and `run` token agreed.
                    nullable: true
                    type: string
                  reader:
                    description: >-
                      The uid of the object that read the log. A restored copy has another, and reads
                      it again.
                    nullable: true
                    type: string
                  scope:
                    description: The ledger's scope.
                    type: string
                  superseded:
                    description: Whether `onDelete` belonged to another object at the last read.
                    type: boolean
                  table:
                    description: The table, in full.
                    type: string
                  unrecorded:
                    description: Whether status holds something that the log has yet to be told.
                    type: boolean
                required:
                - accountRef
                - table
                type: object
              nextRunAt:
                description: When the next slot or retry is due.
                format: date-time
                nullable: true
                type: string
              observedGeneration:
                default: -1
                description: >-
                  The generation of the spec that this status describes; -1 until the operator
                  has seen it.
                format: int64
                type: integer
              partial:
                description: >-
                  The latest run that may have committed part of its work, until a success or an
                  adoption.
                nullable: true
                properties:
                  dependency:
                    description: The dependency whose `onDelete` it was, if it was not this statement's own run.
                    nullable: true
                    type: string
                  digest:
                    description: The digest of what it ran.
                    type: string
                  handle:
                    description: Snowflake's query id, under which the query history shows what it did.
                    nullable: true
                    type: string
                  onDelete:
                    description: Whether it was a run of `onDelete`.
                    type: boolean
                  place:
                    description: Where it stopped, if that is certain.
                    nullable: true
                    properties:
                      committed:
                        description: How many statements at the start are committed, and need not be sent again.
                        format: uint
                        minimum: 0.0
                        type: integer
                      doubt:
                        description: Work at the place of a failure that may be committed in part.
                        enum:
                        - Statement
                        - Transaction
                        nullable: true
                        type: string
                      hash:
                        description: A hash of their text, with its variables filled in.
                        type: string
                      line:
                        description: The line on which the failed statement starts.
                        format: uint
                        minimum: 0.0
                        type: integer
                      target:
                        description: Where they ran.
                        properties:
                          account:
                            description: The account's locator.
                            type: string
                          accountRef:
                            description: The RemoteAccount.
                            properties:
                              name:
                                description: The object's name.
                                type: string
                              namespace:
                                description: The object's namespace.
                                type: string
                            required:
                            - name
                            - namespace
                            type: object
                          database:
                            description: The database asked for.
                            nullable: true
                            type: string
                          role:
                            description: The role asked for.
                            nullable: true
                            type: string
                          schema:
                            description: The schema asked for.
                            nullable: true
                            type: string
                          url:
                            description: Its address at the time.
                            type: string
                          user:
                            description: The Snowflake user.
                            type: string
                          warehouse:
                            description: The warehouse asked for.
                            nullable: true
                            type: string
                        required:
                        - account
                        - accountRef
                        - url
                        - user
                        type: object
                    required:
                    - committed
                    - line
                    - target
                    type: object
                  runId:
                    description: The run's id.
                    type: string
                required:
                - digest
                - runId
                type: object
              phase:
                description: A statement's state in one word.
                enum:
                - Pending
                - AwaitingApproval
                - Scheduled
                - Running
                - Succeeded
                - Failed
                - Cancelled
                - Unknown
                nullable: true
                type: string
              restored:
                description: >-
                  Whether `run` was read from the ledger, and so belongs to another object of
                  this name.
                type: boolean
              result:
                description: |-
                  What the applied run returned, unless a later one is under way or has failed. For a script,
                  its last statement other than COMMIT.
                nullable: true
                properties:
                  columns:
                    description: The columns, in order. A repeated name gets `_2`, `_3`.
                    items:
                      description: A column of a result.
                      properties:
                        name:
                          description: Its key in each row.
                          type: string
                        type:
                          description: Its SQL type, such as `NUMBER(38,0)`.
                          type: string
                      required:
                      - name
                      - type
                      type: object
                    type: array
                  rowCount:
                    description: How many rows the whole result has.
                    format: uint64
                    minimum: 0.0
                    type: integer
                  rows:
                    description: >-
                      Whole rows, up to `results.maxRows` and 16 KiB. A cell is a string, or null for
                      SQL NULL.
                    items:
                      additionalProperties:
                        nullable: true
                        type: string
                      type: object
                    type: array
                  truncated:
                    description: Whether `rows` holds fewer than that.
                    type: boolean
                required:
                - rowCount
                - truncated
                type: object
              run:
                description: The run under way, or else the last one.
                nullable: true
                properties:
                  atomic:
                    description: Whether its SQL is known to commit all of its work or none.
                    type: boolean
                  cancelRequested:
                    description: Whether the `cancel` annotation asked it to stop.
                    type: boolean
                  delivery:
                    description: What became of its result. Absent until that has been read.
                    nullable: true
                    properties:
                      expired:
                        description: Whether Snowflake has since dropped the result, so that it cannot be read again.
                        type: boolean
                      incomplete:
                        description: Whether status has only the first row, which is all that the ledger keeps.
                        type: boolean
                      message:
                        description: The same in words.
                        nullable: true
                        type: string
                      reason:
                        description: Why the statement is not Ready all the same, if it is not.
                        nullable: true
                        type: string
                      settings:
                        description: The `results` and `expect` that it was read for, to notice when they are edited.
                        type: string
                    required:
                    - settings
                    type: object
                  digest:
                    description: The digest of what it runs.
                    type: string
                  error:
                    description: Why it did not succeed.
                    nullable: true
                    properties:
                      code:
                        description: Snowflake's error code.
                        nullable: true
                        type: string
                      message:
                        description: The error's text. Snowflake's is withheld when the run used a Secret.
                        type: string
                      sqlState:
                        description: The SQL state, where Snowflake gave one.
                        nullable: true
                        type: string
                    type: object
                  finishedAt:
                    description: When its outcome was learnt.
                    format: date-time
                    nullable: true
                    type: string
                  generation:
                    description: The generation of the spec that it started from.
                    format: int64
                    type: integer
                  handle:
                    description: Snowflake's statement handle, which is also the query id.
                    nullable: true
                    type: string
                  id:
                    description: >-
                      Names the run in annotations and in its query tag, and is its request id at
                      Snowflake.
                    type: string
                  ledger:
                    description: Its place in the ledger, until its outcome is there.
                    nullable: true
                    properties:
                      confirmed:
                        description: >-
                          Whether the ledger still showed it as open after the query history had shown
                          its id.
                        type: boolean
                      deletionsAbove:
                        additionalProperties:
                          format: uint64
                          minimum: 0.0
                          type: integer
                        description: For each dependency, the number of the row of its last `onDelete`, or 0.
                        type: object
                      key:
                        description: What the keys of its rows begin with.
                        type: string
                      recorded:
                        description: The event of the last row that this object wrote for it, after the start.
                        nullable: true
                        type: string
                      recoveryDelayMillis:
                        description: The recovery delay of the operator that started it, in milliseconds.
                        format: uint64
                        minimum: 0.0
                        type: integer
                      slot:
                        description: The slot that it answers.
                        format: date-time
                        nullable: true
                        type: string
                      takenOver:
                        description: Whether another object started it. This one only finds out what became of it.
                        type: boolean
                    required:
                    - key
                    type: object
                  margin:
                    description: >-
                      The lines and columns of white space before its script, which Snowflake's
                      places count.
                    type: string
                  number:
                    description: Counts this statement's runs from 1.
                    format: uint64
                    minimum: 0.0
                    type: integer
                  onDelete:
                    description: A hash of `onDelete` when it started. A success moves it to `status.applied`.
                    nullable: true
                    type: string
                  outcome:
                    description: How a run ended.
                    enum:
                    - Succeeded
                    - Failed
                    - TimedOut
                    - Cancelled
                    - NotSent
                    - Unknown
                    nullable: true
                    type: string
                  refusals:
                    description: How many runs straight before it were not sent.
                    format: uint32
                    minimum: 0.0
                    type: integer
                  retries:
                    description: How many retries after an SQL error led up to it, itself included.
                    format: uint32
                    minimum: 0.0
                    type: integer
                  secrecy:
                    description: How a run touches a Secret.
                    enum:
                    - Input
                    - Output
                    nullable: true
                    type: string
                  send:
                    description: The latest permission to send it.
                    nullable: true
                    properties:
                      at:
                        description: When it was written.
                        format: date-time
                        type: string
                      count:
                        description: How many sends have been permitted, at most three.
                        format: uint32
                        minimum: 0.0
                        type: integer
                      nonce:
                        description: Random. Only the process that made it up may send.
                        type: string
                    required:
                    - at
                    - count
                    - nonce
                    type: object
                  setsQueryTag:
                    description: >-
                      Whether its SQL may replace the query tag, so that the history cannot show it
                      to be absent.
                    type: boolean
                  settings:
                    description: >-
                      The statement's own role, warehouse and timeout, to notice when they are
                      corrected.
                    type: string
                  skipped:
                    description: >-
                      How many statements at the start of the script it leaves out, since they are
                      committed.
                    format: uint
                    minimum: 0.0
                    type: integer
                  startedAt:
                    description: When it was claimed.
                    format: date-time
                    type: string
                  stats:
                    description: The rows that it changed, summed over a script.
                    nullable: true
                    properties:
                      deleted:
                        description: Rows deleted.
                        format: uint64
                        minimum: 0.0
                        type: integer
                      inserted:
                        description: Rows inserted.
                        format: uint64
                        minimum: 0.0
                        type: integer
                      updated:
                        description: Rows updated.
                        format: uint64
                        minimum: 0.0
                        type: integer
                    required:
                    - deleted
                    - inserted
                    - updated
                    type: object
                  target:
                    description: Where and as whom it runs.
                    properties:
                      account:
                        description: The account's locator.
                        type: string
                      accountRef:
                        description: The RemoteAccount.
                        properties:
                          name:
                            description: The object's name.
                            type: string
                          namespace:
                            description: The object's namespace.
                            type: string
                        required:
                        - name
                        - namespace
                        type: object
                      database:
                        description: The database asked for.
                        nullable: true
                        type: string
                      role:
                        description: The role asked for.
                        nullable: true
                        type: string
                      schema:
                        description: The schema asked for.
                        nullable: true
                        type: string
                      url:
                        description: Its address at the time.
                        type: string
                      user:
                        description: The Snowflake user.
                        type: string
                      warehouse:
                        description: The warehouse asked for.
                        nullable: true
                        type: string
                    required:
                    - account
                    - accountRef
                    - url
                    - user
                    type: object
                  token:
                    description: The `run` annotation when it started.
                    nullable: true
                    type: string
                  tokenNow:
                    description: The `run-now` annotation when it started.
                    nullable: true
                    type: string
                  trigger:
                    description: What asked for the run.
                    enum:
                    - Created
                    - Changed
                    - Corrected
                    - Requested
                    - Schedule
                    - Drift
                    - Retry
                    - Delete
                    type: string
                required:
                - digest
                - id
                - number
                - startedAt
                - target
                - trigger
                type: object
              schedule:
                description: The schedule in force, and since when.
                nullable: true
                properties:
                  since:
                    description: When it was set. Earlier slots do not count.
                    format: date-time
                    type: string
                  spelling:
                    description: The schedule and its time zone.
                    type: string
                required:
                - since
                - spelling
                type: object
              stall:
                description: What is held back, while the statement is `Restored` or `AdoptionMismatch`.
                nullable: true
                properties:
                  adopt:
                    description: An `adopt` annotation that is older than the stall, and so does not end it.
                    nullable: true
                    type: string
                  digest:
                    description: The content that is held back.
                    type: string
                required:
                - digest
                type: object
              tokenSends:
                description: How much of a script is sent.
                enum:
                - Whole
                - Rest
                nullable: true
                type: string
              unless:
                description: The recorded answer of `unless`.
                enum:
                - Holds
                - DoesNotHold
                - Drifted
                nullable: true
                type: string
            type: object
            x-kubernetes-map-type: atomic
        required:
        - spec
        title: RemoteStatement
        type: object
    served: true
    storage: true
    subresources:
      status: {}
