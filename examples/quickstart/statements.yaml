# The outcome and the rows come back in each statement's status.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: whoami
spec:
  accountRef: {name: prod}
  sql: SELECT CURRENT_USER(), CURRENT_ROLE(), CURRENT_TIMESTAMP()
---
# This is not safe to run twice, and it will not be: not after a restart, nor a second apply.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: create-planets
spec:
  accountRef: {name: prod}
  sql: |
    CREATE TABLE IF NOT EXISTS planets (name STRING, moons INT);
    INSERT INTO planets VALUES ('Venus', 0), ('Earth', 1), ('Mars', 2);
---
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: planets-with-moons
spec:
  accountRef: {name: prod}
  dependsOn: [{name: create-planets}]
  sql: SELECT name, moons FROM planets WHERE moons >= ? ORDER BY moons
  bindings:
    - {type: Number, value: "1"}
