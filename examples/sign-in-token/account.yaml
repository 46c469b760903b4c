# Signs in with a programmatic access token. docs/sign-in.md has the steps.
# Run snowflake.sql as ACCOUNTADMIN, and store the credential:
#
#   kubectl create secret generic snowflake-token --from-file=token
#   kubectl label secret snowflake-token remotesql.dev/use=credential
apiVersion: remotesql.dev/v1alpha1
kind: RemoteAccount
metadata:
  name: token
spec:
  account: acme-prod
  auth:
    programmaticAccessToken:
      tokenRef: {name: snowflake-token, key: token}
  defaults: {role: LOADER, warehouse: COMPUTE_WH}
---
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: whoami-token
spec:
  accountRef: {name: token}
  sql: SELECT CURRENT_USER(), CURRENT_ROLE(), CURRENT_TIMESTAMP()
