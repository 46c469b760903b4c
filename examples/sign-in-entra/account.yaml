# Signs in with a token from Entra ID. docs/sign-in.md has the steps.
# Run snowflake.sql as ACCOUNTADMIN, and store the credential:
#
#   kubectl create secret generic entra --from-file=client-secret
#   kubectl label secret entra remotesql.dev/use=credential
apiVersion: remotesql.dev/v1alpha1
kind: RemoteAccount
metadata:
  name: entra
spec:
  account: acme-prod
  auth:
    clientCredentials:
      tokenUrl: https://login.microsoftonline.com/<tenant id>/oauth2/v2.0/token
      clientId: <client id>
      clientSecretRef: {name: entra, key: client-secret}
      scopes: [api://<resource id>/.default]
  defaults: {role: LOADER, warehouse: COMPUTE_WH}
---
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: whoami-entra
spec:
  accountRef: {name: entra}
  sql: SELECT CURRENT_USER(), CURRENT_ROLE(), CURRENT_TIMESTAMP()
