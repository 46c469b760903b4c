"""Calls a stored function's body, with a stand-in for `_snowflake` and nothing else."""

import json
import sys
import types
from typing import Any

import requests

JOB = json.load(sys.stdin)


def get_generic_secret_string(alias: str) -> str:
    return str(JOB["secrets"][alias]["text"])


def get_oauth_access_token(alias: str) -> str:
    secret = JOB["secrets"][alias]
    reply = requests.post(secret["endpoint"], data=secret["form"], timeout=60)
    reply.raise_for_status()
    return str(reply.json()["access_token"])


def main() -> None:
    stand_in = types.ModuleType("_snowflake")
    for function in (get_generic_secret_string, get_oauth_access_token):
        setattr(stand_in, function.__name__, function)
    sys.modules["_snowflake"] = stand_in
    # Snowflake installs only the packages that the function declares.
    if "pyjwt" not in JOB["packages"]:
        sys.modules["jwt"] = types.ModuleType("jwt")
    module: dict[str, Any] = {}
    exec(JOB["body"], module)  # noqa: S102
    json.dump(module[JOB["handler"]](*JOB["arguments"]), sys.stdout)


main()
