# Signs in with a ServiceAccount's token, and stores no secret. docs/sign-in.md has the steps.
# Run snowflake.sql as ACCOUNTADMIN, and install the chart with rbac.mintTokens=true.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: sql-runner
  labels:
    remotesql.dev/use: credential
automountServiceAccountToken: false
---
apiVersion: remotesql.dev/v1alpha1
kind: RemoteAccount
metadata:
  name: workload-identity
spec:
  account: acme-prod
  auth:
    workloadIdentity:
      serviceAccountName: sql-runner
  defaults: {role: LOADER, warehouse: COMPUTE_WH}
---
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: whoami-workload-identity
spec:
  accountRef: {name: workload-identity}
  sql: SELECT CURRENT_USER(), CURRENT_ROLE(), CURRENT_TIMESTAMP()
