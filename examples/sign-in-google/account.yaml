# Signs its own tokens with a Google service account's key. docs/sign-in.md has the steps.
# Run snowflake.sql as ACCOUNTADMIN, and store the credential:
#
#   kubectl create secret generic google --from-file=key.json
#   kubectl label secret google remotesql.dev/use=credential
apiVersion: remotesql.dev/v1alpha1
kind: RemoteAccount
metadata:
  name: google
spec:
  account: acme-prod
  auth:
    selfSignedJwt:
      privateKeyRef: {name: google, key: key.json}
      audience: https://acme-prod.snowflakecomputing.com
  defaults: {role: LOADER, warehouse: COMPUTE_WH}
---
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: whoami-google
spec:
  accountRef: {name: google}
  sql: SELECT CURRENT_USER(), CURRENT_ROLE(), CURRENT_TIMESTAMP()
