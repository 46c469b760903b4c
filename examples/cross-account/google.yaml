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
#   kubectl create secret generic sales-google --from-file=key.json=FILE
#   kubectl label secret sales-google remotesql.dev/use=value --overwrite
#
# When every statement is Ready, try it in the caller:
#   SELECT APP.PUBLIC.EXEC_REMOTE_SQL('SELECT CURRENT_USER(), CURRENT_ROLE(), CURRENT_TIMESTAMP()', NULL, NULL);
---
# The target: the user that the caller signs in as.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: sales-google-user
spec:
  accountRef:
    name: sales
  sql: |
    CREATE ROLE IF NOT EXISTS SALES_READER;
    CREATE USER IF NOT EXISTS SALES_GOOGLE TYPE = SERVICE DEFAULT_ROLE = SALES_READER;

    -- With secondary roles, each role would have the rights of all the others. The SQL API
    -- needs AUTOCOMMIT, and a transaction that has failed should not keep its locks.
    ALTER USER SALES_GOOGLE SET DEFAULT_SECONDARY_ROLES = ()
      AUTOCOMMIT = TRUE TRANSACTION_ABORT_ON_ERROR = TRUE;
    ALTER USER SALES_GOOGLE SET LOGIN_NAME = 'analytics@example-project.iam.gserviceaccount.com';
    GRANT ROLE SALES_READER TO USER SALES_GOOGLE;
    GRANT USAGE ON WAREHOUSE COMPUTE_WH TO ROLE SALES_READER;
  warehouse: COMPUTE_WH
---
# The target: whose tokens it accepts.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: sales-google-trust
spec:
  accountRef:
    name: sales
  sql: |
    -- A token's issuer selects the integration. If one already has this issuer,
    -- add the audience and the roles to that one instead.
    CREATE OR REPLACE SECURITY INTEGRATION SALES_GOOGLE_INBOUND
      TYPE = EXTERNAL_OAUTH
      ENABLED = TRUE
      EXTERNAL_OAUTH_TYPE = CUSTOM
      EXTERNAL_OAUTH_ISSUER = '100000000000000000001@developer.gserviceaccount.com'
      EXTERNAL_OAUTH_JWS_KEYS_URL = 'https://www.googleapis.com/service_accounts/v1/jwk/analytics@example-project.iam.gserviceaccount.com'
      EXTERNAL_OAUTH_AUDIENCE_LIST = ('https://oauth2.googleapis.com/token')
      EXTERNAL_OAUTH_TOKEN_USER_MAPPING_CLAIM = 'name'
      EXTERNAL_OAUTH_SNOWFLAKE_USER_MAPPING_ATTRIBUTE = 'LOGIN_NAME'
      EXTERNAL_OAUTH_SCOPE_MAPPING_ATTRIBUTE = 'scp'
      EXTERNAL_OAUTH_ALLOWED_ROLES_LIST = ('SALES_READER')
      EXTERNAL_OAUTH_ANY_ROLE_MODE = DISABLE;
  dependsOn:
  - name: sales-google-user
---
# The caller: the one host that the function may reach.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: sales-google-network-rule
spec:
  accountRef:
    name: analytics
  sql: |
    CREATE OR REPLACE NETWORK RULE APP.PUBLIC.SALES_GOOGLE_EGRESS
      MODE = EGRESS
      TYPE = HOST_PORT
      VALUE_LIST = ('acme-sales.snowflakecomputing.com:443');
  dependsOn:
  - name: sales-google-trust
---
# The caller: its copy of the Secret.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: sales-google-secret
spec:
  accountRef:
    name: analytics
  sql: |
    CREATE SECRET IF NOT EXISTS APP.PUBLIC.SALES_GOOGLE_CREDENTIAL
      TYPE = GENERIC_STRING
      SECRET_STRING = <% secret %>;
  variables:
  - name: secret
    valueFrom:
      secretKeyRef:
        name: sales-google
        key: key.json
  dependsOn:
  - name: sales-google-network-rule
---
# The caller: keeps that copy current.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: sales-google-secret-rotation
spec:
  accountRef:
    name: analytics
  sql: |
    ALTER SECRET APP.PUBLIC.SALES_GOOGLE_CREDENTIAL SET
      SECRET_STRING = <% secret %>;
  variables:
  - name: secret
    valueFrom:
      secretKeyRef:
        name: sales-google
        key: key.json
  dependsOn:
  - name: sales-google-secret
---
# The caller: lets a function use the rule and the secret.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  name: sales-google-external-access
spec:
  accountRef:
    name: analytics
  sql: |
    CREATE OR REPLACE EXTERNAL ACCESS INTEGRATION SALES_GOOGLE_OUTBOUND
      ALLOWED_NETWORK_RULES = (APP.PUBLIC.SALES_GOOGLE_EGRESS)
      ALLOWED_AUTHENTICATION_SECRETS = (APP.PUBLIC.SALES_GOOGLE_CREDENTIAL)
      ENABLED = TRUE
      COMMENT = 'remotesql cross-account, revision b7d0b86d';
  dependsOn:
  - name: sales-google-secret-rotation
---
# The caller: the function.
apiVersion: remotesql.dev/v1alpha1
kind: RemoteStatement
metadata:
  annotations:
    kustomize.toolkit.fluxcd.io/substitute: disabled
  name: sales-google-function
spec:
  accountRef:
    name: analytics
  sql: |
    CREATE OR REPLACE FUNCTION APP.PUBLIC.EXEC_REMOTE_SQL(SQL STRING, WAREHOUSE STRING, ROLE STRING)
      COPY GRANTS
      RETURNS VARIANT
      LANGUAGE PYTHON
      RUNTIME_VERSION = '3.11'
      PACKAGES = ('requests', 'pyjwt', 'cryptography')
      HANDLER = 'exec_remote_sql'
      EXTERNAL_ACCESS_INTEGRATIONS = (SALES_GOOGLE_OUTBOUND)
      SECRETS = ('credential' = APP.PUBLIC.SALES_GOOGLE_CREDENTIAL)
      COMMENT = 'remotesql cross-account, revision b7d0b86d'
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
        "audience": "https://oauth2.googleapis.com/token",
        "issuer": "100000000000000000001@developer.gserviceaccount.com",
        "method": "selfSignedJwt",
        "role": "SALES_READER",
        "subject": "analytics@example-project.iam.gserviceaccount.com",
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
  - name: sales-google-external-access
