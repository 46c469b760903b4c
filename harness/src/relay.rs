//! A link between one operator and the API server, which a test can cut.

use std::{fs, io, net::Ipv4Addr, path::PathBuf};

use tokio::{
    io::copy_bidirectional,
    net::{TcpListener, TcpStream},
    sync::watch,
};

use crate::{Cluster, OrFail};

pub struct Relay {
    connected: watch::Sender<bool>,
    kubeconfig: PathBuf,
}

impl Relay {
    /// It lasts as long as the test's runtime.
    pub async fn to(cluster: &Cluster) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.or_fail("listen");
        let url = format!("https://{}", listener.local_addr().or_fail("find the relay's port"));
        let direct = fs::read_to_string(cluster.operator_kubeconfig()).or_fail("read a kubeconfig");
        let kubeconfig = cluster.file("kubeconfig");
        fs::write(&kubeconfig, direct.replace(&cluster.url(), &url)).or_fail("write a kubeconfig");

        let (connected, state) = watch::channel(true);
        let port = cluster.port();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(forward(client, port, state.clone()));
            }
        });
        Self { connected, kubeconfig }
    }

    /// The operator's, by way of the relay.
    pub fn kubeconfig(&self) -> PathBuf {
        self.kubeconfig.clone()
    }

    /// Closes every connection, and leaves new ones unanswered.
    pub fn cut(&self) {
        self.connected.send_replace(false);
    }

    pub fn mend(&self) {
        self.connected.send_replace(true);
    }
}

async fn forward(
    mut client: TcpStream,
    port: u16,
    mut connected: watch::Receiver<bool>,
) -> io::Result<()> {
    connected.wait_for(|&up| up).await.map_err(io::Error::other)?;
    let mut server = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await?;
    tokio::select! {
        copied = copy_bidirectional(&mut client, &mut server) => copied.map(drop),
        _ = connected.wait_for(|&up| !up) => Ok(()),
    }
}
