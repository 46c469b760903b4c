# Where the account is, and how to sign in. README.md has the steps that give you the token:
#
#   kubectl create secret generic snowflake --from-file=token=./token.txt
#   kubectl label secret snowflake remotesql.dev/use=credential
apiVersion: remotesql.dev/v1alpha1
kind: RemoteAccount
metadata:
  name: prod
spec:
  account: acme-prod
  auth:
    programmaticAccessToken:
      tokenRef: {name: snowflake, key: token}
  defaults:
    role: LOADER
    warehouse: COMPUTE_WH
    database: APP
    schema: PUBLIC
  # Records each run in the account, so that a rebuilt or restored cluster repeats none.
  ledger: {table: APP.PUBLIC.REMOTESQL_LEDGER}
