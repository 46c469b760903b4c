# Where accounts and statements name other objects, so that kustomize renames both ends: for
# namePrefix, nameSuffix, and the hash of a generated ConfigMap or Secret.
nameReference:
  - kind: RemoteStatement
    fieldSpecs:
      - {kind: RemoteStatement, path: spec/bindings/valueFrom/statementRef/name}
      - {kind: RemoteStatement, path: spec/dependsOn/name}
      - {kind: RemoteStatement, path: spec/variables/valueFrom/statementRef/name}
  - kind: RemoteAccount
    fieldSpecs:
      # The whole reference, so that one to another namespace's account of that name is left alone.
      - {kind: RemoteStatement, path: spec/accountRef}
  - kind: ConfigMap
    fieldSpecs:
      - {kind: RemoteStatement, path: spec/bindings/valueFrom/configMapKeyRef/name}
      - {kind: RemoteStatement, path: spec/sqlFrom/configMapKeyRef/name}
      - {kind: RemoteStatement, path: spec/variables/valueFrom/configMapKeyRef/name}
      - {kind: RemoteAccount, path: spec/caFrom/configMapKeyRef/name}
  - kind: Secret
    fieldSpecs:
      - {kind: RemoteStatement, path: spec/bindings/valueFrom/secretKeyRef/name}
      - {kind: RemoteStatement, path: spec/sqlFrom/secretKeyRef/name}
      - {kind: RemoteStatement, path: spec/variables/valueFrom/secretKeyRef/name}
      - {kind: RemoteAccount, path: spec/auth/clientCredentials/clientIdRef/name}
      - {kind: RemoteAccount, path: spec/auth/clientCredentials/clientSecretRef/name}
      - {kind: RemoteAccount, path: spec/auth/clientCredentials/privateKeyJwt/certificateRef/name}
      - {kind: RemoteAccount, path: spec/auth/clientCredentials/privateKeyJwt/passphraseRef/name}
      - {kind: RemoteAccount, path: spec/auth/clientCredentials/privateKeyJwt/privateKeyRef/name}
      - {kind: RemoteAccount, path: spec/auth/keyPair/passphraseRef/name}
      - {kind: RemoteAccount, path: spec/auth/keyPair/privateKeyRef/name}
      - {kind: RemoteAccount, path: spec/auth/programmaticAccessToken/tokenRef/name}
      - {kind: RemoteAccount, path: spec/auth/selfSignedJwt/passphraseRef/name}
      - {kind: RemoteAccount, path: spec/auth/selfSignedJwt/privateKeyRef/name}
      - {kind: RemoteAccount, path: spec/caFrom/secretKeyRef/name}
  - kind: ServiceAccount
    fieldSpecs:
      - {kind: RemoteAccount, path: spec/auth/clientCredentials/serviceAccountName}
      - {kind: RemoteAccount, path: spec/auth/workloadIdentity/serviceAccountName}
