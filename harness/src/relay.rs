//! A link between one operator and the API server, which a test can break in several ways.

use std::{fs, future::pending, io, net::Ipv4Addr, path::PathBuf};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, copy},
    net::{
        TcpListener, TcpStream,
        tcp::{ReadHalf, WriteHalf},
    },
    sync::watch,
};

use crate::{Cluster, OrFail};

pub struct Relay {
    faults: watch::Sender<Faults>,
    kubeconfig: PathBuf,
}

#[derive(Clone, Copy, Default)]
struct Faults {
    cut: bool,
    /// How often the open connections were silenced.
    silences: u32,
    /// How many bytes a connection may carry to the client.
    stall_after: Option<usize>,
}

impl Relay {
    /// It lasts as long as the test's runtime.
    pub async fn to(cluster: &Cluster) -> Self {
        Self::signed_in_as(cluster, cluster.operator_kubeconfig()).await
    }

    /// The same for the user of another kubeconfig.
    pub async fn signed_in_as(cluster: &Cluster, kubeconfig: PathBuf) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.or_fail("listen");
        let url = format!("https://{}", listener.local_addr().or_fail("find the relay's port"));
        let direct = fs::read_to_string(kubeconfig).or_fail("read a kubeconfig");
        let kubeconfig = cluster.file("kubeconfig");
        fs::write(&kubeconfig, direct.replace(&cluster.url(), &url)).or_fail("write a kubeconfig");

        let (faults, state) = watch::channel(Faults::default());
        let port = cluster.port();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(forward(client, port, state.clone()));
            }
        });
        Self { faults, kubeconfig }
    }

    /// The operator's, by way of the relay.
    pub fn kubeconfig(&self) -> PathBuf {
        self.kubeconfig.clone()
    }

    /// Closes every connection, and leaves new ones unanswered.
    pub fn cut(&self) {
        self.faults.send_modify(|faults| faults.cut = true);
    }

    /// Every open connection stays open and carries nothing more. New ones work.
    pub fn silence(&self) {
        self.faults.send_modify(|faults| faults.silences += 1);
    }

    /// A connection falls silent for good once it has carried this much to the client.
    pub fn stall_after(&self, bytes: usize) {
        self.faults.send_modify(|faults| faults.stall_after = Some(bytes));
    }

    /// Ends [`cut`](Self::cut) and [`stall_after`](Self::stall_after).
    pub fn mend(&self) {
        self.faults.send_modify(|faults| {
            faults.cut = false;
            faults.stall_after = None;
        });
    }
}

async fn forward(
    mut client: TcpStream,
    port: u16,
    mut faults: watch::Receiver<Faults>,
) -> io::Result<()> {
    let at_start = *faults.wait_for(|it| !it.cut).await.map_err(io::Error::other)?;
    let mut server = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await?;
    let (mut from_client, to_client) = client.split();
    let (from_server, mut to_server) = server.split();
    let limits = faults.clone();
    tokio::select! {
        copied = copy(&mut from_client, &mut to_server) => return copied.map(drop),
        copied = copy_replies(from_server, to_client, &limits) => return copied,
        _ = faults.wait_for(|it| it.cut || it.silences > at_start.silences) => {}
    }
    // A connection that is silenced stays open until a cut.
    faults.wait_for(|it| it.cut).await.map(drop).map_err(io::Error::other)
}

async fn copy_replies(
    mut from: ReadHalf<'_>,
    mut to: WriteHalf<'_>,
    faults: &watch::Receiver<Faults>,
) -> io::Result<()> {
    let (mut buffer, mut carried) = (vec![0; 16 * 1024], 0);
    loop {
        let length = from.read(&mut buffer).await?;
        if length == 0 {
            return Ok(());
        }
        carried += length;
        if faults.borrow().stall_after.is_some_and(|limit| carried > limit) {
            return pending().await;
        }
        to.write_all(&buffer[..length]).await?;
    }
}
