"""Parses a JSON list of SQL texts with sqlglot; prints the statements it does not know."""

import sys
from json import load

import sqlglot
from sqlglot import exp

for text in load(sys.stdin):
    for statement in sqlglot.parse(text, dialect="snowflake"):
        if isinstance(statement, exp.Command):
            print(" ".join(f"{statement.this} {statement.expression}".split()))
