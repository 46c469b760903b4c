CREATE ROLE IF NOT EXISTS loader;
GRANT USAGE ON WAREHOUSE compute_wh TO ROLE loader;
CREATE USER remotesql_workload TYPE = SERVICE DEFAULT_ROLE = loader
  DEFAULT_SECONDARY_ROLES = () AUTOCOMMIT = TRUE TRANSACTION_ABORT_ON_ERROR = TRUE
  WORKLOAD_IDENTITY = (
    TYPE = OIDC
    ISSUER = '<cluster issuer>'
    SUBJECT = 'system:serviceaccount:<namespace>:sql-runner'
    OIDC_AUDIENCE_LIST = ('https://acme-prod.snowflakecomputing.com'));
GRANT ROLE loader TO USER remotesql_workload;
