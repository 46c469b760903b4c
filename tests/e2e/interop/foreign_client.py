"""Drives the sandbox with snowflake-sql-api, a client written for real accounts.

Takes the host, the account, a CA file and a key file. Prints what it saw as JSON.
"""

import json
import ssl
import sys
from collections.abc import Callable
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import httpx
from snowflake_sql_api import SnowflakeClient, SnowflakeError

VALUES = {
    "NUMBER(38,0)": 10**37,
    "NUMBER(10,2)": Decimal("12.50"),
    "FLOAT": 1.5,
    "STRING": "O'Brien é",
    "BOOLEAN": True,
    "BINARY": b"\xde\xad",
    "DATE": date(1900, 1, 1),
    "TIMESTAMP_NTZ": datetime.fromisoformat("1969-12-31T23:59:58.5"),
    "TIMESTAMP_TZ": datetime(2026, 10, 9, tzinfo=timezone(timedelta(hours=7))),
    "INT": None,
}


def changed_by_storage(client: SnowflakeClient) -> list[str]:
    """The types whose value came back different."""
    names = [f"C{at}" for at in range(len(VALUES))]
    columns = ", ".join(f"{name} {kind}" for name, kind in zip(names, VALUES))
    client.execute(f"CREATE TABLE t ({columns})")
    client.insert_many("T", names, [list(VALUES.values())])
    (row,) = client.query("SELECT * FROM t")
    return [kind for name, kind in zip(names, VALUES) if row[name] != VALUES[kind]]


def failure(action: Callable[[], object]) -> object:
    try:
        action()
    except SnowflakeError as error:
        return getattr(error, "code", str(error))
    return None


def observe(client: SnowflakeClient) -> dict[str, object]:
    slow = client.submit("SELECT SYSTEM$WAIT(600)")
    status = slow.status()
    slow.cancel()
    many = "SELECT SEQ4() FROM TABLE(GENERATOR(ROWCOUNT => 20000))"
    return {
        "user": client.query_scalar("SELECT CURRENT_USER()"),
        "changed": changed_by_storage(client),
        "deleted": client.execute("DELETE FROM t"),
        "object": client.query_scalar("SELECT OBJECT_CONSTRUCT('k', [1, 'x'])"),
        "all rows": client.query_column(many) == list(range(20000)),
        "error": failure(lambda: client.query("SELECT 1/0")),
        "slow": [status, failure(slow.result)],
    }


def main(host: str, account: str, ca_file: str, key_file: str) -> None:
    trust = ssl.create_default_context(cafile=ca_file)
    with SnowflakeClient(
        account,
        "svc",
        private_key_path=key_file,
        warehouse="COMPUTE_WH",
        database="APP",
        host=host,
        http_client=httpx.Client(verify=trust, trust_env=False, timeout=60),
    ) as client:
        print(json.dumps(observe(client)))


if __name__ == "__main__":
    main(*sys.argv[1:])
