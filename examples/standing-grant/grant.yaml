apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: analysts-read-orders
spec:
  accountRef: {name: prod}
  sql: GRANT SELECT ON TABLE orders TO ROLE analyst
  unless:
    interval: 10m
    sql: SHOW GRANTS ON TABLE orders
    where: {privilege: SELECT, grantee_name: ANALYST}
  onDelete:
    sql: REVOKE SELECT ON TABLE orders FROM ROLE analyst
