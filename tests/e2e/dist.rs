//! The files of a release, used away from the checkout. `cargo xtask dist --check` runs these, with
//! the binary out of the archive.

use std::{env, fs, path::PathBuf};

use harness::{
    Cluster, Credential, Fixture, HOME, Manifest, Namespace, Ran, Release, Value, binary, finish,
    json,
};
use tokio::process::Command;

use crate::plugin::{apply, folder, path};

const VERSION: &str = env!("CARGO_PKG_VERSION");

fn file(name: &str) -> PathBuf {
    PathBuf::from(env::var_os("REMOTESQL_DIST").unwrap()).join(name)
}

fn read(name: &str) -> String {
    fs::read_to_string(file(name)).unwrap()
}

/// The main job: a folder of migrations is imported, checked, applied and run once.
async fn migrate(t: &Fixture, release: &Release) {
    assert!(release.pod().await.container()["image"].as_str().unwrap().ends_with(VERSION));
    let operator = release.operator().await.flag(format!("--allow-host={}", t.sandbox.host()));
    operator.start().await;
    t.account("prod", Credential::KeyPair, json!({"ledger": {"table": "LEDGER"}})).await;
    let scripts = folder(&[
        ("V1__create.sql", "CREATE TABLE orders (id INT)"),
        ("V2__seed.sql", "INSERT INTO orders VALUES (1)"),
    ]);
    let manifests = t.plugin(&["import", path(&scripts), "--account=prod"]).await;
    Ran::fed(&mut t.plugin_command(&["validate", "-f", "-"]), &manifests).await.success();

    apply(t, &manifests).await;
    t.wait_for("v2-seed", "Succeeded").await;
    operator.restart().await;
    apply(t, &manifests).await;
    let count = ["query", "--account=prod", "--output=csv", "SELECT COUNT(*) AS n FROM orders"];
    assert_eq!(t.plugin(&count).await.lines().collect::<Vec<_>>(), ["N", "1"]);
}

#[tokio::test]
#[ignore = "cargo xtask dist --check"]
async fn install_yaml_and_the_archives_binary_run_a_migration() {
    let t = Fixture::setup().on(Cluster::bare()).stopped().start().await;
    let install = file("install.yaml");
    t.kubectl(&["apply", "--server-side", "-f", install.to_str().unwrap()]).await;
    t.kubectl(&["wait", "--for=condition=Established", "--timeout=2m", "crd", "--all"]).await;
    let home = Namespace::named(&t.cluster, HOME).await;
    migrate(&t, &Release { name: "remotesql".to_owned(), home }).await;
}

#[tokio::test]
#[ignore = "cargo xtask dist --check"]
async fn the_packaged_chart_and_the_archives_binary_run_a_migration() {
    let t = Fixture::setup().on(Cluster::bare()).stopped().start().await;
    let release = Release::new(Namespace::create(&t.cluster).await);
    release.helm("install", &file(&format!("remotesql-{VERSION}.tgz")), &json!({})).await.unwrap();
    t.kubectl(&["wait", "--for=condition=Established", "--timeout=2m", "crd", "--all"]).await;
    migrate(&t, &release).await;
}

#[tokio::test]
#[ignore = "cargo xtask dist --check"]
async fn the_checksums_the_krew_manifest_and_the_list_of_crates_describe_the_files() {
    let check = ["--check", "--strict", "SHA256SUMS"];
    let checked =
        finish(Command::new("sha256sum").args(check).current_dir(file(""))).await.unwrap();
    assert_eq!(checked.lines().count(), fs::read_dir(file("")).unwrap().count() - 1);
    let version = finish(Command::new(binary()).arg("--version")).await.unwrap();
    assert_eq!(version, format!("remotesql {VERSION}\n"));

    let krew = &read("krew.yaml").objects()[0]["spec"];
    assert_eq!(krew["version"], format!("v{VERSION}"));
    let platforms = krew["platforms"].as_array().unwrap();
    assert!(!platforms.is_empty());
    for platform in platforms {
        let [uri, sum, bin] = ["uri", "sha256", "bin"].map(|key| platform[key].as_str().unwrap());
        let archive = uri.rsplit('/').next().unwrap();
        assert!(read("SHA256SUMS").contains(&format!("{sum}  {archive}\n")), "{archive}");
        let listing = finish(Command::new("tar").arg("-tzf").arg(file(archive))).await.unwrap();
        assert!(listing.lines().any(|name| name == bin), "{listing}");

        let bom: Value = read(&archive.replace(".tar.gz", ".cdx.json")).parse().unwrap();
        let has = |name| bom["components"].as_array().unwrap().iter().any(|it| it["name"] == name);
        assert!(has("kube") && has("rustls") && !has("proptest") && !has("sandbox"), "{archive}");
    }
}
