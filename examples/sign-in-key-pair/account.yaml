# Signs in with a key pair. docs/sign-in.md has the steps.
# Run snowflake.sql as ACCOUNTADMIN, and store the credential:
#
#   kubectl create secret generic snowflake-key --from-file=key.p8 --from-file=passphrase
#   kubectl label secret snowflake-key remotesql.dev/use=credential
apiVersion: remotesql.dev/v1alpha1
kind: RemoteAccount
metadata:
  name: key-pair
spec:
  account: acme-prod
  auth:
    keyPair:
      user: remotesql_key
      privateKeyRef: {name: snowflake-key, key: key.p8}
      passphraseRef: {name: snowflake-key, key: passphrase}
  defaults: {role: LOADER, warehouse: COMPUTE_WH}
---
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: whoami-key-pair
spec:
  accountRef: {name: key-pair}
  sql: SELECT CURRENT_USER(), CURRENT_ROLE(), CURRENT_TIMESTAMP()
