CREATE USER remotesql_workload TYPE = SERVICE DEFAULT_ROLE = loader
  WORKLOAD_IDENTITY = (
    TYPE = OIDC
    ISSUER = '<cluster issuer>'
    SUBJECT = 'system:serviceaccount:<namespace>:sql-runner'
    OIDC_AUDIENCE_LIST = ('https://acme-prod.snowflakecomputing.com'));
GRANT ROLE loader TO USER remotesql_workload;
