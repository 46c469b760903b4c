//! The image, without a Docker engine: its files in an empty root, run as a pod would run them.

use std::{
    fs,
    io::Write,
    os::unix::fs::{MetadataExt, PermissionsExt},
    path::Path,
    process::Command,
};

use harness::{Credential, Fixture, Release, binary, eventually, finish, json, root};
use xtask::process::{Daemon, output};

const SERVICE_ACCOUNT: &str = "/var/run/secrets/kubernetes.io/serviceaccount";

/// What the Dockerfile's last stage gives to an instruction.
fn instruction(name: &str) -> Vec<String> {
    let dockerfile = fs::read_to_string(root().join("Dockerfile")).unwrap();
    let stage = &dockerfile[dockerfile.rfind("\nFROM ").unwrap()..];
    stage.lines().filter_map(|line| Some(line.strip_prefix(name)?.trim().to_owned())).collect()
}

/// A command that goes on to run a program inside `rootfs`, as the image's user.
fn enter(rootfs: &Path) -> Command {
    let user = &instruction("USER")[0];
    let (uid, gid) = user.split_once(':').unwrap();
    assert!(uid.parse::<u32>().unwrap() > 0, "the image runs as root");
    let mut unshare = Command::new("unshare");
    unshare.env_clear().arg("--root").arg(rootfs);
    if fs::metadata("/proc/self").is_ok_and(|us| us.uid() == 0) {
        unshare.args(["--setuid", uid, "--setgid", gid]);
    } else {
        unshare.args(["--map-user", uid, "--map-group", gid]);
    }
    unshare
}

/// Why this machine cannot run the test, if it cannot.
fn obstacle() -> Option<String> {
    if !Path::new("/etc/ssl/certs/ca-certificates.crt").exists() {
        return Some("it needs the public roots where Debian keeps them".to_owned());
    }
    let refusal = output(enter(Path::new("/")).arg("true")).err()?;
    Some(format!("it needs unshare, and root or user namespaces: {refusal}"))
}

fn mount(rootfs: &Path, path: &str, text: &str) {
    let file = rootfs.join(path.trim_start_matches('/'));
    fs::create_dir_all(file.parent().unwrap()).unwrap();
    fs::write(&file, text).unwrap();
    for made in file.ancestors().take_while(|made| made.starts_with(rootfs)) {
        fs::set_permissions(made, fs::Permissions::from_mode(0o755)).unwrap();
    }
}

#[tokio::test]
async fn the_images_files_run_a_statement_with_in_cluster_configuration() {
    assert_eq!(instruction("FROM"), ["scratch"]);
    assert_eq!(instruction("COPY"), ["--from=build /rootfs/ /"]);
    if let Some(why) = obstacle() {
        assert!(std::env::var_os("CI").is_none(), "{why}");
        // Straight to the terminal, since the test runner hides what a passing test prints.
        return writeln!(std::io::stderr(), "Skipped the test of the image: {why}").unwrap();
    }

    let t = Fixture::setup().stopped().start().await;
    let rootfs = t.cluster.file("rootfs");
    let gather = root().join("image/rootfs.sh");
    finish(t.command(gather).arg(binary()).arg(&rootfs)).await.unwrap();
    let entrypoint: Vec<String> = serde_json::from_str(&instruction("ENTRYPOINT")[0]).unwrap();
    let programs =
        output(Command::new("find").arg(&rootfs).args(["-path", "*bin/*", "-type", "f"]));
    assert_eq!(programs.unwrap(), format!("{}{}\n", rootfs.display(), entrypoint[0]));

    // By name, to use the image's resolver, and trusted only through the chart's extra CA.
    let host = t.sandbox.host().replace("127.0.0.1", "localhost");
    let values = json!({"allowHosts": [host], "extraCA": {"configMap": "corp-ca"}});
    let release = Release::serving(&t, values).await;
    let pod = release.pod().await;
    let token = release.home.kubectl(&["create", "token", pod.service_account()]).await;
    let cluster_ca = fs::read_to_string(t.cluster.ca_file()).unwrap();
    let extra_ca = pod.container()["volumeMounts"][0]["mountPath"].as_str().unwrap();
    for (folder, file, text) in [
        (SERVICE_ACCOUNT, "token", token.trim()),
        (SERVICE_ACCOUNT, "ca.crt", &cluster_ca),
        (SERVICE_ACCOUNT, "namespace", release.home.name()),
        (extra_ca, "ca.crt", t.sandbox.ca_pem()),
        ("/etc", "hosts", "127.0.0.1 localhost\n"),
        // So that no name is ever asked of the network.
        ("/etc", "nsswitch.conf", "hosts: files\n"),
    ] {
        mount(&rootfs, &format!("{folder}/{file}"), text);
    }

    let mut container = enter(&rootfs);
    container.args(entrypoint).args(pod.args()).arg("--listen=127.0.0.1:0").envs(pod.env());
    container.env("KUBERNETES_SERVICE_HOST", "127.0.0.1");
    container.env("KUBERNETES_SERVICE_PORT", t.cluster.port().to_string());
    let mut container = Daemon::spawn(&mut container, &t.cluster.file("container")).unwrap();

    let address = json!({"url": format!("https://{host}"), "caFrom": null});
    t.account("prod", Credential::KeyPair, address).await;
    eventually("the operator to see the account", async || {
        container.ensure_running().unwrap();
        t.get("racct/prod").await.is_observed()
    })
    .await;
    // A time zone, since the image has no zone files.
    let spec = json!({"sql": "SELECT 1 AS n", "schedule": "@every 1s", "timeZone": "Asia/Tokyo"});
    t.statement("one", spec).await;
    t.wait_until("one", "its rows", |one| one.rows() == &json!([{"N": "1"}])).await;
}
