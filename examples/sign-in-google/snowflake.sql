CREATE SECURITY INTEGRATION remotesql_google
  TYPE = EXTERNAL_OAUTH
  ENABLED = TRUE
  EXTERNAL_OAUTH_TYPE = CUSTOM
  EXTERNAL_OAUTH_ISSUER = '<client_id>@developer.gserviceaccount.com'
  EXTERNAL_OAUTH_JWS_KEYS_URL = 'https://www.googleapis.com/service_accounts/v1/jwk/<client_email>'
  EXTERNAL_OAUTH_AUDIENCE_LIST = ('https://acme-prod.snowflakecomputing.com')
  EXTERNAL_OAUTH_TOKEN_USER_MAPPING_CLAIM = 'name'
  EXTERNAL_OAUTH_SNOWFLAKE_USER_MAPPING_ATTRIBUTE = 'LOGIN_NAME'
  EXTERNAL_OAUTH_SCOPE_MAPPING_ATTRIBUTE = 'scp'
  EXTERNAL_OAUTH_ALLOWED_ROLES_LIST = ('LOADER');
CREATE USER remotesql_google TYPE = SERVICE DEFAULT_ROLE = loader
  LOGIN_NAME = '<client_email>';
GRANT ROLE loader TO USER remotesql_google;
