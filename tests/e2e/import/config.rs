//! Each tool's config file.

use harness::Ran;

use super::{Project, assert_has, each, names, texts};

fn session(manifests: &str) -> [String; 4] {
    ["role", "warehouse", "database", "schema"]
        .map(|part| each(manifests, &format!("/spec/{part}")).remove(0))
}

#[tokio::test]
async fn schemachanges_config_gives_folder_variables_and_session_and_flags_beat_it() {
    let flat = "root-folder: sql\nsnowflake-account: {{ env_var('UNSET') }}\n\
        snowflake-role: deployer\nsnowflake-database: my-db\nvars: {a: '{{ env_var('A') }}', b: 2}";
    let sections = "config-version: 2\nschemachange:\n  root-folder: ./sql\n  \
        vars: {a: {{ env_var('A') }}, b: 2}\nsnowflake: {role: deployer, database: my-db}";
    for config in [flat, sections] {
        let project = Project::new(&[
            ("schemachange-config.yml", config),
            ("sql/V1__a.sql", "SELECT '{{ a }}', {{ b }}"),
            ("archive/V0__old.sql", "SELECT 0"),
        ]);

        for folder in [".", "sql"] {
            let imported = Ran::of(project.command(folder, &[]).env("A", "x")).await;
            assert_has(&imported.stderr, &["schemachange-config.yml.", "role deployer"]);
            let manifests = imported.success();
            assert_eq!(texts(&manifests), ["SELECT 'x', 2"]);
            assert_eq!(session(&manifests), ["deployer", "", "\"my-db\"", ""]);
        }
        let flags = ["--var", "a=y", "--var", "b=3", "--role", "admin"];
        let manifests = project.import(&flags).await.success();
        assert_eq!([&texts(&manifests)[0], &session(&manifests)[0]], ["SELECT 'y', 3", "admin"]);
        project.import(&[]).await.assert_fails_with("the environment variable A is not set");
        assert_eq!(
            names(&Ran::of(&mut project.command("archive", &[])).await.success()),
            ["v0-old"]
        );
    }
}

#[tokio::test]
async fn a_connection_in_the_project_gives_the_session() {
    let project = Project::new(&[
        ("schemachange-config.yml", "connections-file-path: c.toml\nconnection-name: prod"),
        ("c.toml", "[dev]\nrole = 'dev'\n[prod]\nrole = 'ops'\nschema = 'raw'\npassword = 'p'"),
        ("V1__a.sql", "SELECT 1"),
    ]);

    assert_eq!(session(&project.import(&[]).await.success()), ["ops", "", "", "raw"]);
}

#[tokio::test]
async fn flyways_config_gives_locations_marks_prefixes_encoding_and_session() {
    let url = "jdbc:snowflake://x/?db=APP&warehouse=WH&role=R&schema=NO&password=hunter2";
    let conf = format!(
        "flyway.url={url}\nflyway.schemas=raw,other\nflyway.locations=filesystem:a,\\\n  db/b\n\
         flyway.placeholderPrefix=#[\nflyway.placeholderSuffix=]\nflyway.placeholders.Env=prod\n\
         flyway.sqlMigrationPrefix=M\nflyway.sqlMigrationSeparator=-\nflyway.encoding=Cp1252\n\
         flyway.sqlMigrationSuffixes=.ddl\nflyway.target=2\n"
    );
    let toml = format!(
        "id = 'x'\n[environments.live]\nurl = '{url}'\nschemas = ['raw', 'other']\n[flyway]\n\
         environment = 'live'\nlocations = ['filesystem:a', 'classpath:db/b']\ntarget = '2'\n\
         placeholderPrefix = '#['\nplaceholderSuffix = ']'\nsqlMigrationPrefix = 'M'\n\
         sqlMigrationSeparator = '-'\nsqlMigrationSuffixes = ['.ddl']\nencoding = 'windows-1252'\n\
         [flyway.placeholders]\nEnv = 'prod'"
    );
    for (name, config) in [("flyway.conf", conf), ("flyway.toml", toml)] {
        let files: [(&str, &[u8]); 5] = [
            (name, config.as_bytes()),
            ("a/M2-two.ddl", b"SELECT '\x80 #[env] ${env}'"),
            ("src/main/resources/db/b/M1-one.ddl", b"SELECT 1"),
            ("a/M3-three.ddl", b"SELECT 3"),
            ("c/M0-other.ddl", b"SELECT 0"),
        ];
        let project = Project::new(&files);

        let imported = project.import(&[]).await;
        assert_has(&imported.stderr, &[name, "M3-three.ddl: left out"]);
        assert!(!format!("{imported:?}").contains("hunter2"));
        let manifests = imported.success();
        assert_eq!(texts(&manifests), ["SELECT 1", "SELECT '€ prod ${env}'"]);
        assert_eq!(session(&manifests), ["R", "WH", "APP", "\"raw\""]);

        let mut command = project.command(".", &["--schema", "s"]);
        let manifests = Ran::of(command.env("FLYWAY_PLACEHOLDERS_ENV", "dev")).await.success();
        assert_eq!(
            [&texts(&manifests)[1], &session(&manifests)[3]],
            ["SELECT '€ dev ${env}'", "s"]
        );
    }
}

#[tokio::test]
async fn a_script_that_its_own_config_switches_off_is_left_out() {
    let project = Project::new(&[
        ("V1__a.sql", "SELECT '${kept}'"),
        ("V1__a.sql.conf", "placeholderReplacement=false"),
        ("V2__wipe.sql", "TRUNCATE TABLE t"),
        ("V2__wipe.sql.conf", "shouldExecute=${env}==dev"),
    ]);

    assert_eq!(
        texts(&project.import(&["--var", "env=prod"]).await.success()),
        ["SELECT '${kept}'"]
    );
    assert_eq!(names(&project.import(&["--var", "env=dev"]).await.success()), ["v1-a", "v2-wipe"]);
    project.import(&[]).await.assert_fails_with("V2__wipe.sql: not converted: its .conf file");
}

#[tokio::test]
async fn a_setting_that_would_change_what_runs_is_honoured_or_an_error() {
    for (file, setting, named) in [
        ("flyway.conf", "flyway.initSql=USE ROLE r", "flyway.initSql"),
        ("flyway.conf", "flyway.skipExecutingMigrations=true", "skipExecutingMigrations"),
        ("flyway.conf", "flyway.target=next", "flyway.target"),
        ("flyway.conf", "flyway.baselineOnMigrate=true", "--baseline"),
        ("flyway.conf", "flyway.url=jdbc:snowflake://x/?TIMEZONE=UTC", "timezone"),
        ("flyway.conf", "flyway.locations=filesystem:lost", "no such folder"),
        ("flyway.toml", "[flyway]\ncherryPick = ['1']", "cherryPick"),
        ("flyway.toml", "[environments.a]\nuser = 'x'", "FLYWAY_ENVIRONMENT"),
        ("beforeMigrate.sql", "SELECT 0", "only afterMigrate"),
        ("schemachange-config.yml", "dry-run: true", "dry-run"),
        ("schemachange-config.yml", "session-parameters: {TIMEZONE: UTC}", "TIMEZONE"),
        ("schemachange-config.yml", "version-number-validation-regex: '\\d\\.\\d'", "V1__a.sql"),
        ("schemachange-config.yml", "{% if env_var('E') == 'a' %}{% endif %}", "E is not set"),
    ] {
        let imported =
            Project::new(&[(file, setting), ("V1__a.sql", "SELECT 1")]).import(&[]).await;

        imported.assert_fails_with(named);
        assert_eq!(imported.stdout, "", "{setting}");
    }
}

#[tokio::test]
async fn one_of_several_config_files_must_be_named() {
    let project = Project::new(&[
        ("dev/flyway.conf", "flyway.placeholders.env=dev"),
        ("prod/flyway.conf", "flyway.placeholders.env=prod"),
        ("V1__a.sql", "SELECT '${env}'"),
    ]);

    project.import(&[]).await.assert_fails_with("name one with --config");
    let imported = project.import(&["--config", "prod/flyway.conf"]).await;
    assert_eq!(texts(&imported.success()), ["SELECT 'prod'"]);
}

#[tokio::test]
async fn scripts_and_config_files_load_however_they_were_saved() {
    let encodings: [fn(&str) -> Vec<u8>; 4] = [
        |text| text.into(),
        |text| format!("\u{feff}{text}").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    let projects = [
        ("schemachange-config.yml", "# ours\nvars:\n  a: é\n", "SELECT '{{ a }}';\n"),
        ("flyway.conf", "# ours\nflyway.placeholders.a=é\n", "SELECT '${a}';\n"),
        ("flyway.toml", "# ours\n[flyway.placeholders]\na = 'é'\n", "SELECT '${a}';\n"),
    ];
    for (name, config, script) in projects {
        for (encode, end) in
            encodings.iter().flat_map(|it| ["\n", "\r\n", "\r"].map(|end| (it, end)))
        {
            let save = |text: &str| encode(&text.replace('\n', end));
            let project = Project::new(&[(name, save(config)), ("V1__a.sql", save(script))]);

            assert_eq!(texts(&project.import(&[]).await.success()), ["SELECT 'é';"], "{name}");
        }
    }
}
