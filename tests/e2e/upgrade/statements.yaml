# The statements that the release is run over, in order, each with the reason that it first ends with.
# scenario.rs takes some of them further. An `unless` says 'asked', so that tests can tell it from a run.

- name: once
  reason: Succeeded
  spec:
    runPolicy: Once
    sql: CREATE TABLE log (line VARCHAR)
- name: context
  reason: Succeeded
  spec:
    accountRef: {name: prod, namespace: NAMESPACE}
    role: loader
    warehouse: compute_wh
    database: app
    schema: '"PUBLIC"'
    timeout: 5m
    recovery: Manual
    dependsOn: [{name: once}]
    sql: INSERT INTO log VALUES ('context')
- name: script
  reason: Succeeded
  spec:
    recovery: Resend
    sql: "BEGIN;\r\nINSERT INTO log VALUES ('script');\r\nSELECT 'Grüße' AS word, NULL AS nothing;\r\nCOMMIT;\r\n"
- name: bindings
  reason: Succeeded
  spec:
    sql: SELECT ? AS a, ? AS b, ? AS c, ? AS d, ? AS e, ? AS f, ? AS g, ? AS h, ? AS i, ? AS j, ? AS k
    bindings:
      - {value: "O'Brien"}
      - {type: Number, value: "42"}
      - {type: Number, value: "-1.10"}
      - {type: Float, value: "1.5"}
      - {type: Boolean, value: "true"}
      - {type: Date, value: "2001-02-03"}
      - {type: Time, value: "12:34:56.5"}
      - {type: Timestamp, value: "2001-02-03T12:34:56"}
      - {type: Timestamp, value: "2001-02-03T12:34:56+07:00"}
      - {type: Binary, value: DEADBEEF}
      - {isNull: true}
- name: variables
  reason: Succeeded
  spec:
    sql: CREATE TABLE <% table %> AS SELECT <% text %> AS a, <% number %> AS b, <% flag %> AS c, <% nothing %>::INT AS d
    variables:
      - {name: table, type: Identifier, value: 'app.public."Mixed"'}
      - {name: text, value: "O'Brien"}
      - {name: number, type: Number, value: "-1.5"}
      - {name: flag, type: Boolean, value: "true"}
      - {name: nothing, isNull: true}
    onDelete: {sql: DROP TABLE <% table %>, deadline: 5m}
- name: rows
  reason: Succeeded
  spec:
    sql: SELECT 7 AS n UNION ALL SELECT 8 UNION ALL SELECT 9 ORDER BY n
    results: {maxRows: 2}
    expect: SomeRows
- name: reader
  reason: Succeeded
  spec:
    sql: SELECT ? AS a, ? AS b, <% c %> AS c, <% d %> AS d
    bindings:
      - {type: Number, valueFrom: {statementRef: {name: rows, column: "N"}}}
      - valueFrom: {configMapKeyRef: {name: inputs, key: value}}
    variables:
      - {name: c, valueFrom: {statementRef: {name: script, column: word}}}
      - {name: d, valueFrom: {configMapKeyRef: {name: inputs, key: value}}}
- name: from-config-map
  reason: Succeeded
  spec:
    sqlFrom: {configMapKeyRef: {name: inputs, key: sql}}
- name: from-secret
  reason: Succeeded
  spec:
    sqlFrom: {secretKeyRef: {name: inputs, key: sql}}
    bindings: [{valueFrom: {secretKeyRef: {name: inputs, key: value}}}]
    variables: [{name: v, valueFrom: {secretKeyRef: {name: inputs, key: value}}}]
- name: to-columns
  reason: Succeeded
  spec:
    sql: SELECT 'columns' AS a, NULL AS b
    results: {toConfigMap: {name: to-columns}}
- name: to-csv
  reason: Succeeded
  spec:
    sql: SELECT 'csv' AS a
    results: {maxRows: 0, toConfigMap: {name: to-csv, format: Csv}}
- name: to-json
  reason: Succeeded
  spec:
    sql: SELECT TRUE AS fine
    expect: AllTrue
    results: {toSecret: {name: to-json, format: Json}}
- name: standing
  reason: Succeeded
  spec:
    sql: INSERT INTO log VALUES ('standing')
    unless: {sql: "SELECT 'asked' FROM log WHERE line = 'standing'", interval: 1h}
- name: satisfied
  reason: AlreadySatisfied
  spec:
    sql: INSERT INTO log VALUES ('satisfied')
    unless: {sql: SELECT 'asked'}
    onDelete: {sql: DROP TABLE log}
- name: satisfied-once
  reason: AlreadySatisfied
  spec:
    runPolicy: Once
    sql: INSERT INTO log VALUES ('satisfied once')
    unless: {sql: SELECT 'asked'}
- name: not-converged
  reason: NotConverged
  spec:
    sql: INSERT INTO log VALUES ('not converged')
    unless: {sql: "SELECT FALSE, 'asked'"}
- name: never-scheduled
  reason: Scheduled
  spec:
    sql: INSERT INTO log VALUES ('never scheduled')
    schedule: 0 3 29 2 *
    timeZone: Europe/Berlin
    startingDeadline: 1h
- name: failed
  reason: SqlError
  spec:
    sql: SELECT 1/0
    retry: {limit: 1, interval: 1s}
- name: failed-half-way
  reason: SqlError
  spec:
    sql: INSERT INTO log VALUES ('half-way'); SELECT 2/0
- name: timed-out
  reason: TimedOut
  spec:
    sql: SELECT SYSTEM$WAIT(600)
    timeout: 1s
- name: check
  reason: ExpectationFailed
  spec:
    sql: SELECT 'a bad row' AS problem
    expect: NoRows
- name: held-back
  reason: DependencyNotReady
  spec:
    sql: INSERT INTO log VALUES ('held back')
    dependsOn: [{name: check}]
- name: cycle
  reason: DependencyCycle
  spec:
    sql: SELECT 'cycle'
    dependsOn: [{name: cycle}]
- name: no-such-column
  reason: InputUnavailable
  spec:
    sql: SELECT ?
    bindings: [{valueFrom: {statementRef: {name: rows, column: missing}}}]
- name: no-such-input
  reason: InputNotFound
  spec:
    sqlFrom: {configMapKeyRef: {name: missing, key: sql}}
- name: no-such-account
  reason: AccountNotReady
  spec:
    accountRef: {name: missing}
    sql: SELECT 'no account'
- name: invalid
  reason: InvalidSpec
  spec:
    sql: SELECT 'invalid'
    schedule: every day
- name: not-allowed
  reason: NotAllowed
  spec:
    accountRef: {name: guarded}
    role: analyst
    sql: SELECT 'not allowed'
- name: too-large
  reason: OutputTooLarge
  spec:
    sql: SELECT REPEAT('x', 1100000) AS x
    results: {toConfigMap: {name: too-large}}
- name: conflict
  reason: OutputConflict
  spec:
    sql: SELECT 'conflict' AS a
    results: {toConfigMap: {name: inputs}}
- name: suspended
  reason: Suspended
  spec:
    sql: INSERT INTO log VALUES ('suspended')
    suspend: true
- name: unapproved
  reason: AwaitingApproval
  spec:
    accountRef: {name: guarded}
    sql: DELETE FROM log

# These go further.
- name: approved
  reason: AwaitingApproval
  spec:
    accountRef: {name: guarded}
    sql: CREATE TABLE approved (i INT)
    onDelete: {sql: DROP TABLE approved}
- name: adopted
  reason: Suspended
  spec:
    sql: INSERT INTO log VALUES ('adopted')
    suspend: true
    onDelete: {sql: DROP TABLE log}
- name: edited
  reason: Succeeded
  spec:
    sql: INSERT INTO log VALUES ('first draft')
- name: reverted
  reason: Succeeded
  spec:
    sql: CREATE TABLE reverted (i INT)
    onDelete: {sql: DROP TABLE reverted}
- name: modified
  reason: Succeeded
  spec:
    runPolicy: Once
    sql: INSERT INTO log VALUES ('modified')
- name: tokens
  reason: Succeeded
  spec:
    sql: INSERT INTO log VALUES ('tokens')
- name: scheduled
  reason: Succeeded
  spec:
    sql: INSERT INTO log VALUES ('scheduled')
    schedule: "@every 2s"
- name: expired
  reason: Succeeded
  spec:
    sql: SELECT 'expired' AS a
    results: {toConfigMap: {name: expired}}
- name: recreated
  reason: Succeeded
  spec:
    sql: INSERT INTO log VALUES ('recreated')
