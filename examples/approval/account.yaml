apiVersion: remotesql.dev/v1alpha1
kind: RemoteAccount
metadata:
  name: guarded
spec:
  account: acme-prod
  approval: Destructive
  auth:
    programmaticAccessToken:
      tokenRef: {name: snowflake, key: token}
  defaults: {role: LOADER, warehouse: COMPUTE_WH, database: APP, schema: PUBLIC}
