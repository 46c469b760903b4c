CREATE NETWORK POLICY remotesql_cluster ALLOWED_IP_LIST = ('<outgoing address>');
CREATE USER remotesql_token TYPE = SERVICE DEFAULT_ROLE = loader
  NETWORK_POLICY = remotesql_cluster;
GRANT ROLE loader TO USER remotesql_token;
ALTER USER remotesql_token ADD PROGRAMMATIC ACCESS TOKEN first_token
  ROLE_RESTRICTION = 'LOADER' DAYS_TO_EXPIRY = 90;
