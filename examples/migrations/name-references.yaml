nameReference:
  - kind: ConfigMap
    fieldSpecs:
      - kind: RemoteStatement
        path: spec/sqlFrom/configMapKeyRef/name
