# Signs in with a token from Okta. docs/sign-in.md has the steps.
# Run snowflake.sql as ACCOUNTADMIN, and store the credential:
#
#   kubectl create secret generic okta --from-file=client-secret
#   kubectl label secret okta remotesql.dev/use=credential
apiVersion: remotesql.dev/v1alpha1
kind: RemoteAccount
metadata:
  name: okta
spec:
  account: acme-prod
  auth:
    clientCredentials:
      tokenUrl: https://acme.okta.com/oauth2/<server id>/v1/token
      clientId: <client id>
      clientSecretRef: {name: okta, key: client-secret}
      authMethod: Basic
      scopes: ["session:role:loader"]
  defaults: {role: LOADER, warehouse: COMPUTE_WH}
---
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: whoami-okta
spec:
  accountRef: {name: okta}
  sql: SELECT CURRENT_USER(), CURRENT_ROLE(), CURRENT_TIMESTAMP()
