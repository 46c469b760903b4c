CREATE USER remotesql_key TYPE = SERVICE DEFAULT_ROLE = loader
  RSA_PUBLIC_KEY = '<public key>';
GRANT ROLE loader TO USER remotesql_key;
