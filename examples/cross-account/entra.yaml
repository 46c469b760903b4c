# Lets account analytics run SQL on sales. Written by `kubectl remotesql cross-account`.
#
# The role of RemoteAccount sales needs:
#   CREATE ROLE, CREATE USER, CREATE INTEGRATION ON ACCOUNT
#   USAGE ON WAREHOUSE COMPUTE_WH, WITH GRANT OPTION
# The role of RemoteAccount analytics needs:
#   CREATE INTEGRATION ON ACCOUNT
#   CREATE NETWORK RULE, CREATE SECRET, CREATE FUNCTION ON SCHEMA APP.PUBLIC
# The caller needs external access, which trial accounts lack.
#
# The credential stays out of these manifests. Put it in a Secret, which is used byte
# for byte, so let no line break follow a client secret:
#   kubectl create secret generic sales-entra --from-file=client-secret=FILE
#   kubectl label secret sales-entra remotesql.dev/use=value --overwrite
#
# When every statement is Ready, try it in the caller:
#   SELECT APP.PUBLIC.EXEC_REMOTE_SQL('SELECT CURRENT_USER(), CURRENT_ROLE(), CURRENT_TIMESTAMP()', NULL, NULL);
---
# The target: the user that the caller signs in as.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: sales-entra-user
spec:
  accountRef:
    name: sales
  sql: |
    CREATE ROLE IF NOT EXISTS SALES_READER;
    CREATE USER IF NOT EXISTS SALES_ENTRA TYPE = SERVICE DEFAULT_ROLE = SALES_READER;

    -- With secondary roles, each role would have the rights of all the others. The SQL API
    -- needs AUTOCOMMIT, and a transaction that has failed should not keep its locks.
    ALTER USER SALES_ENTRA SET DEFAULT_SECONDARY_ROLES = ()
      AUTOCOMMIT = TRUE TRANSACTION_ABORT_ON_ERROR = TRUE;
    ALTER USER SALES_ENTRA SET LOGIN_NAME = '44444444-4444-4444-4444-444444444444';
    GRANT ROLE SALES_READER TO USER SALES_ENTRA;
    GRANT USAGE ON WAREHOUSE COMPUTE_WH TO ROLE SALES_READER;
  warehouse: COMPUTE_WH
---
# The target: whose tokens it accepts.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: sales-entra-trust
spec:
  accountRef:
    name: sales
  sql: |
    -- A token's issuer selects the integration. If one already has this issuer,
    -- add the audience and the roles to that one instead.
    CREATE OR REPLACE SECURITY INTEGRATION SALES_ENTRA_INBOUND
      TYPE = EXTERNAL_OAUTH
      ENABLED = TRUE
      EXTERNAL_OAUTH_TYPE = AZURE
      EXTERNAL_OAUTH_ISSUER = 'https://sts.windows.net/11111111-1111-1111-1111-111111111111/'
      EXTERNAL_OAUTH_JWS_KEYS_URL = 'https://login.microsoftonline.com/11111111-1111-1111-1111-111111111111/discovery/v2.0/keys'
      EXTERNAL_OAUTH_AUDIENCE_LIST = ('api://33333333-3333-3333-3333-333333333333')
      EXTERNAL_OAUTH_TOKEN_USER_MAPPING_CLAIM = 'sub'
      EXTERNAL_OAUTH_SNOWFLAKE_USER_MAPPING_ATTRIBUTE = 'LOGIN_NAME'
      EXTERNAL_OAUTH_ALLOWED_ROLES_LIST = ('SALES_READER')
      EXTERNAL_OAUTH_ANY_ROLE_MODE = DISABLE;
  dependsOn:
  - name: sales-entra-user
---
# The caller: the one host that the function may reach.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: sales-entra-network-rule
spec:
  accountRef:
    name: analytics
  sql: |
    CREATE OR REPLACE NETWORK RULE APP.PUBLIC.SALES_ENTRA_EGRESS
      MODE = EGRESS
      TYPE = HOST_PORT
      VALUE_LIST = ('acme-sales.snowflakecomputing.com:443');
  dependsOn:
  - name: sales-entra-trust
---
# The caller: its copy of the Secret.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: sales-entra-oauth
spec:
  accountRef:
    name: analytics
  sql: |
    CREATE SECURITY INTEGRATION IF NOT EXISTS SALES_ENTRA_OAUTH
      TYPE = API_AUTHENTICATION
      AUTH_TYPE = OAUTH2
      ENABLED = TRUE
      OAUTH_GRANT = 'CLIENT_CREDENTIALS'
      OAUTH_CLIENT_AUTH_METHOD = CLIENT_SECRET_POST
      OAUTH_TOKEN_ENDPOINT = 'https://login.microsoftonline.com/11111111-1111-1111-1111-111111111111/oauth2/v2.0/token'
      OAUTH_CLIENT_ID = '22222222-2222-2222-2222-222222222222'
      OAUTH_CLIENT_SECRET = <% secret %>
      OAUTH_ALLOWED_SCOPES = ('api://33333333-3333-3333-3333-333333333333/.default');
  variables:
  - name: secret
    valueFrom:
      secretKeyRef:
        name: sales-entra
        key: client-secret
  dependsOn:
  - name: sales-entra-network-rule
---
# The caller: keeps that copy current.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: sales-entra-oauth-rotation
spec:
  accountRef:
    name: analytics
  sql: |
    ALTER SECURITY INTEGRATION SALES_ENTRA_OAUTH SET
      OAUTH_TOKEN_ENDPOINT = 'https://login.microsoftonline.com/11111111-1111-1111-1111-111111111111/oauth2/v2.0/token'
      OAUTH_CLIENT_ID = '22222222-2222-2222-2222-222222222222'
      OAUTH_CLIENT_SECRET = <% secret %>
      OAUTH_ALLOWED_SCOPES = ('api://33333333-3333-3333-3333-333333333333/.default');
  variables:
  - name: secret
    valueFrom:
      secretKeyRef:
        name: sales-entra
        key: client-secret
  dependsOn:
  - name: sales-entra-oauth
---
# The caller: the access token, which Snowflake fetches and renews.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: sales-entra-secret
spec:
  accountRef:
    name: analytics
  sql: |
    CREATE OR REPLACE SECRET APP.PUBLIC.SALES_ENTRA_CREDENTIAL
      TYPE = OAUTH2
      API_AUTHENTICATION = SALES_ENTRA_OAUTH
      OAUTH_SCOPES = ('api://33333333-3333-3333-3333-333333333333/.default');
  dependsOn:
  - name: sales-entra-oauth-rotation
---
# The caller: lets a function use the rule and the secret.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: sales-entra-external-access
spec:
  accountRef:
    name: analytics
  sql: |
    CREATE OR REPLACE EXTERNAL ACCESS INTEGRATION SALES_ENTRA_OUTBOUND
      ALLOWED_NETWORK_RULES = (APP.PUBLIC.SALES_ENTRA_EGRESS)
      ALLOWED_AUTHENTICATION_SECRETS = (APP.PUBLIC.SALES_ENTRA_CREDENTIAL)
      ENABLED = TRUE
      COMMENT = 'remotesql cross-account, revision 79ec87ae';
  dependsOn:
  - name: sales-entra-secret
---
# The caller: the function.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  annotations:
    kustomize.toolkit.fluxcd.io/substitute: disabled
  name: sales-entra-function
spec:
  accountRef:
    name: analytics
  sql: |
    CREATE OR REPLACE FUNCTION APP.PUBLIC.EXEC_REMOTE_SQL(SQL STRING, WAREHOUSE STRING, ROLE STRING)
      COPY GRANTS
      RETURNS VARIANT
      LANGUAGE PYTHON
      RUNTIME_VERSION = '3.11'
      PACKAGES = ('requests')
      HANDLER = 'exec_remote_sql'
      EXTERNAL_ACCESS_INTEGRATIONS = (SALES_ENTRA_OUTBOUND)
      SECRETS = ('credential' = APP.PUBLIC.SALES_ENTRA_CREDENTIAL)
      COMMENT = 'remotesql cross-account, revision 79ec87ae'
    AS $$
    """Runs one SQL statement on another Snowflake account, and returns its rows."""

    import base64
    import hashlib
    import json
    import time
    import uuid
    from datetime import UTC, datetime, timedelta, timezone
    from decimal import Decimal
    from typing import Any

    import _snowflake
    import requests

    SETTINGS: dict[str, str] = {
        "method": "clientCredentials",
        "role": "SALES_READER",
        "timeout": "300",
        "url": "https://acme-sales.snowflakecomputing.com",
        "warehouse": "COMPUTE_WH"
    }

    EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
    CONNECT_AND_READ_SECONDS = (10, 120)
    MAX_FAILED_READS = 10
    TOKEN_SECONDS = 300

    # Snowflake limits the connections that a function may open.
    SESSION = requests.Session()


    class RemoteSqlError(Exception):
        """The statement was refused, failed, or could not be followed."""


    def exec_remote_sql(
        sql: str, warehouse: str | None, role: str | None
    ) -> list[dict[str, str | None]]:
        """Returns one object a row. NULL for warehouse or role means the default."""
        role = stored_name(role) if role else SETTINGS["role"]
        warehouse = stored_name(warehouse) if warehouse else SETTINGS.get("warehouse")
        handle = submit(sql, warehouse, role)
        result = fetch(handle, role)
        if result.get("code") == "391908":
            raise RemoteSqlError(f"statement {handle} ran, but its result is too large")
        metadata = result["resultSetMetaData"]
        rows = result["data"]
        for partition in range(1, len(metadata.get("partitionInfo", []))):
            rows += fetch(f"{handle}?partition={partition}", role)["data"]
        names = unique([column["name"] for column in metadata["rowType"]])
        kinds = [column["type"].lower() for column in metadata["rowType"]]
        return [dict(zip(names, map(readable, row, kinds), strict=True)) for row in rows]


    def submit(sql: str, warehouse: str | None, role: str) -> str:
        """Sends the statement once only: a second request could run it twice."""
        # Snowflake kills a function that takes too long, and the statement would run on.
        body = {"statement": sql, "role": role, "timeout": int(SETTINGS["timeout"])}
        if warehouse:
            body["warehouse"] = warehouse
        doubt = "the statement may have run; look in the target's query history"
        try:
            reply = call("POST", f"?async=true&requestId={uuid.uuid4()}", role, body)
        except requests.RequestException as error:
            raise RemoteSqlError(f"{type(error).__name__}: {doubt}") from error
        if reply.status_code >= 500:
            raise RemoteSqlError(f"{describe(reply)}: {doubt}")
        if reply.status_code not in (200, 202):
            raise RemoteSqlError(describe(reply))
        return str(reply.json()["statementHandle"])


    def fetch(path: str, role: str) -> Any:  # noqa: ANN401
        """Waits for a result. A read is safe to repeat, so passing faults are."""
        delay, failures = 0.05, 0
        while True:
            try:
                reply = call("GET", f"/{path}", role, None)
                if reply.status_code == 200:
                    return reply.json()
                if reply.status_code not in (202, 401, 429) and reply.status_code < 500:
                    raise RemoteSqlError(f"{describe(reply)} (statement {path})")
                # A long statement may be answered with 429 as well as with 202.
                fault = None if reply.status_code in (202, 429) else describe(reply)
            except requests.RequestException as error:
                fault = type(error).__name__
            failures = failures + 1 if fault else 0
            if failures >= MAX_FAILED_READS:
                raise RemoteSqlError(f"{fault}: lost statement {path}, which may still run")
            time.sleep(delay)
            delay = min(delay * 2, 5)


    def call(
        method: str, path: str, role: str, body: dict[str, Any] | None
    ) -> requests.Response:
        kind, token = sign_in(role)
        return SESSION.request(
            method,
            f"{SETTINGS['url']}/api/v2/statements{path}",
            json=body,
            headers={
                "Accept": "application/json",
                "Authorization": f"Bearer {token}",
                "User-Agent": "remotesql-function/1",
                "X-Snowflake-Authorization-Token-Type": kind,
            },
            timeout=CONNECT_AND_READ_SECONDS,
            allow_redirects=False,
        )


    def describe(reply: requests.Response) -> str:
        """Snowflake's code and message, without any piece of the token."""
        try:
            error = reply.json()
            words = f"{error['code']} {error['message']}".split()
        except (ValueError, KeyError, TypeError):
            words = []
        token = str(reply.request.headers["Authorization"])
        safe = (w for w in words if len(w) < 12 or w.strip("[].")[-10:] not in token)
        return " ".join([f"HTTP {reply.status_code}", *safe])


    def sign_in(role: str) -> tuple[str, str]:
        """A token's type and the token, fresh for each request."""
        method = SETTINGS["method"]
        if method == "clientCredentials":
            return "OAUTH", _snowflake.get_oauth_access_token("credential")
        secret = _snowflake.get_generic_secret_string("credential").strip()
        if method == "programmaticAccessToken":
            return "PROGRAMMATIC_ACCESS_TOKEN", secret
        return ("KEYPAIR_JWT" if method == "keyPair" else "OAUTH"), sign(secret, role)


    def sign(secret: str, role: str) -> str:
        # Only the methods that sign have these packages.
        import jwt
        from cryptography.hazmat.primitives import serialization
        from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

        header = {}
        if secret.startswith("{"):
            google = json.loads(secret)
            secret, header = google["private_key"], {"kid": google["private_key_id"]}
        passphrase = None
        if "passphrase" in SETTINGS and "ENCRYPTED" in secret:
            stored = _snowflake.get_generic_secret_string(SETTINGS["passphrase"])
            passphrase = stored.rstrip("\r\n").encode()
        pem = secret.replace("\\n", "\n").encode()
        key = serialization.load_pem_private_key(pem, passphrase)
        if not isinstance(key, RSAPrivateKey):
            raise RemoteSqlError("the secret must hold an RSA private key")

        now = int(time.time())
        claims: dict[str, object] = {"iat": now, "exp": now + TOKEN_SECONDS}
        subject = SETTINGS["subject"]
        if SETTINGS["method"] == "keyPair":
            public = key.public_key().public_bytes(
                serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
            )
            fingerprint = base64.b64encode(hashlib.sha256(public).digest()).decode()
            claims |= {"iss": f"{subject}.SHA256:{fingerprint}", "sub": subject}
        else:
            claims |= {"iss": SETTINGS["issuer"], "aud": SETTINGS["audience"]}
            claims |= {"name": subject, "scp": [f"session:role:{role}"]}
        return jwt.encode(claims, key, "RS256", header)


    def readable(cell: str | None, kind: str) -> str | None:
        """Dates and times arrive as counts of days and seconds, and leave as ISO 8601."""
        if cell is None or not kind.startswith(("date", "time")):
            return cell
        count, _, offset = cell.partition(" ")
        unit = 86_400 if kind == "date" else 1
        seconds, nanos = divmod(int(Decimal(count).scaleb(9)) * unit, 10**9)
        zone = timezone(timedelta(minutes=int(offset) - 1440)) if offset else UTC
        try:
            text = (EPOCH + timedelta(seconds=seconds)).astimezone(zone).isoformat()
        except OverflowError as error:
            raise RemoteSqlError(
                f"a {kind} is not in the years 1 to 9999; cast it"
            ) from error
        local = text[:19] + f".{nanos:09}".rstrip("0").rstrip(".")
        plain = {"date": local[:10], "time": local[11:], "timestamp_ntz": local}
        return plain.get(kind, local + text[19:])


    def stored_name(name: str) -> str:
        """Reads a name as SQL does: in upper case, unless it is in double quotes."""
        if name.startswith('"') and name.endswith('"'):
            return name[1:-1].replace('""', '"')
        return name.upper()


    def unique(names: list[str]) -> list[str]:
        """A repeated column name gets _2, _3."""
        seen: dict[str, None] = {}
        for name in names:
            candidate, count = name, 1
            while candidate in seen or (count > 1 and candidate in names):
                count += 1
                candidate = f"{name}_{count}"
            seen[candidate] = None
        return list(seen)
    $$;
  dependsOn:
  - name: sales-entra-external-access
