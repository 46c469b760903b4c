//! A secret never lands in a manifest, nor in a message.

use harness::{Fixture, Ran};

use super::{Project, apply, texts};

const CONFIG: &str = "snowflake-password: hunter2\nvars:\n  client_secret: hunter2\n  \
    secrets: {key: hunter2}\n  login: \"{{ env_var('DB_PASSWORD') }}\"\n  name: app";

async fn import(files: &[(&str, &str)], flags: &[&str]) -> Ran {
    let project = Project::new(files);
    let mut command = project.command(".", flags);
    let imported = Ran::of(command.env("DB_PASSWORD", "hunter2").env("api_token", "hunter2")).await;
    assert!(!format!("{imported:?}").to_lowercase().contains("hunter2"), "{imported:#?}");
    imported
}

#[tokio::test]
async fn a_secret_that_is_a_whole_string_becomes_a_variable_from_a_secret() {
    let t = Fixture::ready().await;
    t.secret("db", Some("value"), &[("a", "it's a"), ("b", "b")]).await;
    let sql = "CREATE TABLE t AS SELECT '{{ secrets.key }}' || $${{ login }}$$ || \
               '{{ env_var('UNSET_TOKEN') }}' || '{{ name }}' AS v";
    let files = [("schemachange-config.yml", CONFIG), ("V1__a.sql", sql)];
    let flags = ["secrets.key=db/a", "DB_PASSWORD=db/b", "UNSET_TOKEN=db/b"];

    import(&files, &[]).await.assert_fails_with("give --secret secrets.key=SECRET/KEY");
    let imported = import(&files, &flags.map(|flag| ["--secret", flag]).concat()).await;
    apply(&t, &imported.success()).await;

    t.wait_for("v1-a", "Succeeded").await;
    assert_eq!(t.by_hand("SELECT v FROM t").await, ["it's abbapp"]);
}

#[tokio::test]
async fn any_other_use_of_a_secret_fails_and_says_why() {
    let (part, changed) = ("not as a whole quoted string", "it tests or changes a secret");
    for (sql, why) in [
        ("SELECT 'Bearer {{ client_secret }}'", part),
        ("SELECT {{ env_var('api_token') }}", part),
        ("SELECT \"{{ login }}\"", part),
        ("SELECT 1 -- '{{ client_secret }}'", part),
        ("CREATE FUNCTION f() AS $$ '{{ client_secret }}' $$", part),
        ("SELECT {{ secrets }}", "--secret secrets.key"),
        ("SELECT '{{ client_secret | upper }}'", changed),
        ("SELECT {{ client_secret | length }}", changed),
        ("SELECT '{{ client_secret.split(':')[0] }}'", changed),
        ("SELECT {% if login == 'hunt' ~ 'er2' %}1{% else %}2{% endif %}", changed),
    ] {
        let files = [("schemachange-config.yml", CONFIG), ("V1__a.sql", sql)];

        import(&files, &["--secret", "client_secret=db/a"]).await.assert_fails_with(why);
    }
}

#[tokio::test]
async fn flyways_placeholders_and_the_flags_have_secrets_too() {
    let config = "flyway.password=hunter2\nflyway.placeholders.key=${DB_PASSWORD}\n\
                  flyway.placeholders.admin_password=hunter2";
    for name in ["key", "admin_password", "my_secret"] {
        let sql = format!("SELECT '${{{name}}}'");
        let files = [("flyway.conf", config), ("V1__a.sql", &sql)];
        let (given, reference) = ("--var=my_secret=hunter2", format!("--secret={name}=db/a"));

        import(&files, &[given]).await.assert_fails_with("--secret");
        let imported = import(&files, &[given, &reference]).await;
        assert_eq!(texts(&imported.success()), [format!("SELECT <% {name} %>")]);
    }
}

#[tokio::test]
async fn a_broken_config_file_is_not_quoted() {
    for (file, text) in [
        ("flyway.toml", "[flyway]\npassword = hunter2"),
        ("schemachange-config.yml", "a: 1\nsnowflake-password: *hunter2"),
        ("schemachange-config.yml", "a: 1\nsnowflake-password: hunter2 {{ a }}"),
    ] {
        import(&[(file, text), ("V1__a.sql", "SELECT 1")], &[]).await.assert_fails_with("line 2");
    }
}
