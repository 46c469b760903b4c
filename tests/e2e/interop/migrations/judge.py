"""Deploys projects with schemachange or Flyway, and prints what ran, as JSON.

Usage: judge.py TOOL JARS FOLDER...

Each folder holds two commits of one project, `before` and `after`. They are deployed
in turn, to one database.
"""

import contextlib
import json
import os
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any

Row = list[Any]


class Session:
    """Stands for schemachange's connection. It keeps the history, and runs nothing."""

    account = role = warehouse = database = schema = None
    change_history_table = SimpleNamespace(fully_qualified="history")

    def __init__(self) -> None:
        self.history: list[Row] = []
        self.ran: list[str] = []

    def get_script_metadata(self, **_: object) -> tuple[object, object, object]:
        versioned = [row for row in self.history if row[2] == "V"]
        highest = import_module("schemachange.version").max_alphanumeric
        return (
            {row[1]: {"checksum": row[3]} for row in versioned},
            {row[1]: [row[3]] for row in self.history if row[2] == "R"},
            highest([row[0] for row in versioned]),
        )

    def apply_change_script(
        self, script: SimpleNamespace, script_content: str, checksum: str, **_: object
    ) -> None:
        version = getattr(script, "version", "")
        self.history.append([version, script.name, script.type, checksum])
        fix = "\n-- schemachange: trailing comment fix\nSELECT 1;"
        self.ran.append(script_content.removesuffix(fix))


def schemachange(folder: Path) -> dict[str, object]:
    configure = import_module("schemachange.config.get_merged_config").get_merged_config
    deploy = import_module("schemachange.deploy").deploy
    session = Session()

    def run(commit: str) -> list[str]:
        os.chdir(folder / commit)
        sys.argv = ["schemachange", "deploy"]
        session.ran = []
        deploy(configure(import_module("structlog").getLogger()), session)
        return session.ran

    return {
        "before": run("before"),
        "history": session.history[:],
        "after": run("after"),
    }


def flyway(folder: Path) -> dict[str, object]:
    """Flyway runs on H2, where each script adds its text to a table."""
    java = import_module("jpype").JClass
    url = f"jdbc:h2:mem:{folder.name}"
    database = java("java.sql.DriverManager").getConnection(url).createStatement()
    database.execute("CREATE SCHEMA judge; CREATE TABLE judge.log (n IDENTITY, t TEXT)")

    def rows(query: str) -> list[Row]:
        result, found = database.executeQuery(query), []
        columns = range(1, result.getMetaData().getColumnCount() + 1)
        while result.next():
            found.append([result.getString(column) for column in columns])
        return found

    def run(commit: str) -> list[str]:
        database.execute("DELETE FROM judge.log")
        files = java("org.flywaydb.core.internal.configuration.ConfigUtils")
        path = java("java.io.File")(str(folder / commit / "flyway.conf"))
        settings = files.loadConfigurationFile(path, "UTF-8", True)
        setup = java("org.flywaydb.core.Flyway").configure().configuration(settings)
        setup.locations(f"filesystem:{folder / commit / 'sql'}")
        setup.dataSource(url, "", "").load().migrate()
        return [row[0] for row in rows("SELECT t FROM judge.log ORDER BY n")]

    history = """SELECT "installed_rank", "version", "description", "type", "script",
        "checksum", "success" FROM "flyway_schema_history" WHERE "type" <> 'TABLE'"""
    return {"before": run("before"), "history": rows(history), "after": run("after")}


def main(tool: str, jars: str, *folders: str) -> None:
    if tool == "flyway":
        options = ["-Dsun.jnu.encoding=UTF-8", "-XX:TieredStopAtLevel=1"]
        jvm = import_module("jpype")
        jvm.startJVM(*options, classpath=[f"{jars}/*"], convertStrings=True)
    judge = flyway if tool == "flyway" else schemachange
    with contextlib.redirect_stdout(sys.stderr):
        verdicts = [judge(Path(folder)) for folder in folders]
    print(json.dumps(verdicts))


if __name__ == "__main__":
    main(*sys.argv[1:])
