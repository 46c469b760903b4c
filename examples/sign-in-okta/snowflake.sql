CREATE SECURITY INTEGRATION remotesql_okta
  TYPE = EXTERNAL_OAUTH
  ENABLED = TRUE
  EXTERNAL_OAUTH_TYPE = OKTA
  EXTERNAL_OAUTH_ISSUER = 'https://acme.okta.com/oauth2/<server id>'
  EXTERNAL_OAUTH_JWS_KEYS_URL = 'https://acme.okta.com/oauth2/<server id>/v1/keys'
  EXTERNAL_OAUTH_AUDIENCE_LIST = ('https://acme-prod.snowflakecomputing.com')
  EXTERNAL_OAUTH_TOKEN_USER_MAPPING_CLAIM = 'sub'
  EXTERNAL_OAUTH_SNOWFLAKE_USER_MAPPING_ATTRIBUTE = 'LOGIN_NAME'
  EXTERNAL_OAUTH_ALLOWED_ROLES_LIST = ('LOADER');
CREATE USER remotesql_okta TYPE = SERVICE DEFAULT_ROLE = loader
  LOGIN_NAME = '<client id>';
GRANT ROLE loader TO USER remotesql_okta;
