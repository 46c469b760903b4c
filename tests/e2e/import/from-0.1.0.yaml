---
# V1_0__Create_t.sql
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  annotations:
    remotesql.dev/adopt: v1:5eebdc67d380171155264397bc6f67fe8979ecc6c9576e450934ee5bbee14671
  name: v1.0-create-t
  namespace: data
spec:
  accountRef:
    name: prod
  sql: |
    CREATE TABLE prod_t (i INT);
  runPolicy: Once
---
# V2__two.sql
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: v2-two
  namespace: data
spec:
  accountRef:
    name: prod
  sql: |
    SELECT 'a';
  runPolicy: Once
  dependsOn:
  - name: v1.0-create-t
---
# views/R__a b.sql
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: r-a-b-c8687a08
  namespace: data
spec:
  accountRef:
    name: prod
  sql: |
    SELECT 'Order  has shipped';
  dependsOn:
  - name: v2-two
---
# R__a-b.sql
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: r-a-b-d44362d6
  namespace: data
spec:
  accountRef:
    name: prod
  sql: |
    SELECT 'b';
  dependsOn:
  - name: r-a-b-c8687a08
