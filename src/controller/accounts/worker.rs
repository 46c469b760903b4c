//! One account's task.
//!
//! A *look* loads the credential and then checks it. The task never waits on a look or a write
//! alone, so an edit takes effect while either hangs.
//!
//! Status is written after a look of this process, and never in answer to someone else's write.
//! So two operators that disagree cannot drive each other.

use std::{future::pending, sync::Arc};

use futures::{
    FutureExt,
    future::{BoxFuture, join},
};
use jiff::Timestamp;
use kube::ResourceExt;
use parking_lot::Mutex;
use tokio::{
    sync::{Notify, watch},
    time::{Instant, sleep_until},
};
use tokio_util::task::AbortOnDropHandle;
use tracing::Instrument;

use super::{
    Account, AccountClients, PAUSE_AFTER_ERROR, Shared,
    connection::{Connection, Loader},
    finalizer::{self, TOGETHER},
    load_error::LoadError,
    report::{self, WriteResult, stored_status},
};
use crate::{
    api::{Health, Identity, ObjectKey, Reason, RemoteAccount, RemoteAccountSpec, State, keys},
    auth::Trouble,
    controller::{
        raw::{Raw, version},
        sources::Sources,
    },
    plan::{
        AccountView,
        account::CheckResult,
        account::spec::{Settings, same_sign_in},
    },
};

type Object = Arc<Raw<RemoteAccount>>;
type Loaded = Result<Arc<Connection>, LoadError>;
/// Work under way, if any. Replacing it cancels it.
type UnderWay<T> = Option<BoxFuture<'static, T>>;

/// The controller's end of a task. Dropping it ends the task.
pub struct WorkerHandle {
    objects: watch::Sender<Object>,
    source_changed: Arc<Notify>,
    account: Arc<Mutex<Arc<Account>>>,
    _task: AbortOnDropHandle<()>,
}

impl WorkerHandle {
    pub fn spawn(object: Raw<RemoteAccount>, shared: Arc<Shared>, sources: Arc<Sources>) -> Self {
        let worker = Worker::new(Arc::new(object), shared, sources);
        let (objects, inbox) = watch::channel(worker.object.clone());
        let (source_changed, account) = (Arc::new(Notify::new()), worker.published.clone());
        let span = tracing::info_span!("account", object = %worker.key);
        let usages = worker.shared.parts.usages.follow(&worker.key);
        let finalizer = finalizer::maintain(worker.shared.clone(), inbox.clone(), usages);
        let work = join(worker.run(inbox, source_changed.clone()), finalizer).map(drop);
        let task = tokio::spawn(work.instrument(span));
        Self { objects, source_changed, account, _task: AbortOnDropHandle::new(task) }
    }

    pub fn serves(&self, object: &Raw<RemoteAccount>) -> bool {
        self.objects.borrow().metadata.uid == object.metadata.uid
    }

    pub fn update(&self, object: Raw<RemoteAccount>) {
        self.objects.send_replace(Arc::new(object));
    }

    pub fn source_changed(&self) {
        self.source_changed.notify_one();
    }

    pub fn account(&self) -> Arc<Account> {
        self.account.lock().clone()
    }
}

/// The connection in use, and what has been learned through it.
struct ActiveConnection {
    connection: Arc<Connection>,
    clients: Arc<AccountClients>,
    identity: Option<Identity>,
    trouble: watch::Receiver<Option<Trouble>>,
}

struct Worker {
    shared: Arc<Shared>,
    sources: Arc<Sources>,
    key: ObjectKey,
    published: Arc<Mutex<Arc<Account>>>,
    leading: bool,

    object: Object,
    spec: Result<RemoteAccountSpec, State>,
    settings: Result<Settings, State>,

    active: Option<ActiveConnection>,
    /// The connection whose Secret went a moment ago, and when. It is used again only if the
    /// account is deleted too.
    lost: Option<(Instant, Arc<Connection>)>,
    /// Unset between a change and the end of the next look. No new run starts meanwhile.
    result: Option<CheckResult>,
    failures: u32,
    next_look: Option<Instant>,
    load: UnderWay<Loaded>,
    check: UnderWay<CheckResult>,

    /// The result has yet to be compared with status.
    unreported: bool,
    /// A version that is known to be old. The watch is about to bring its successor.
    outdated: Option<String>,
    write: UnderWay<WriteResult>,
}

impl Worker {
    fn new(object: Object, shared: Arc<Shared>, sources: Arc<Sources>) -> Self {
        let (spec, settings) = decode(&object);
        let view = AccountView { spec: spec.clone().unwrap_or_default(), ..AccountView::default() };
        let is_deleting = object.metadata.deletion_timestamp.is_some();
        Self {
            shared,
            sources,
            key: ObjectKey::of(&*object),
            published: Arc::new(Mutex::new(Arc::new(Account { view, clients: None, is_deleting }))),
            leading: false,
            object,
            spec,
            settings,
            active: None,
            lost: None,
            result: None,
            failures: 0,
            next_look: None,
            load: None,
            check: None,
            unreported: false,
            outdated: None,
            write: None,
        }
    }

    async fn run(mut self, mut inbox: watch::Receiver<Object>, source_changed: Arc<Notify>) {
        loop {
            let (loading, looking) =
                (self.load.is_some(), self.load.is_some() || self.check.is_some());
            tokio::select! {
                biased;
                Ok(()) = inbox.changed() => self.object_changed(inbox.borrow_and_update().clone()),
                () = source_changed.notified() => self.start_over(),
                () = self.shared.leading.wait(), if !self.leading => {
                    self.leading = true;
                    self.look();
                }
                loaded = finished(&mut self.load) => self.loaded(loaded),
                // Until the load ends, this may be the result on a credential that is gone.
                result = finished(&mut self.check), if !loading => self.checked(result),
                trouble = next_trouble(self.active.as_mut()), if !looking => self.troubled(trouble),
                () = reached(self.next_look) => self.look(),
                written = finished(&mut self.write) => {
                    self.unreported |= !written.stored;
                    self.outdated = written.outdated;
                }
            }
            self.publish();
            self.report();
        }
    }

    fn object_changed(&mut self, object: Object) {
        let before = std::mem::replace(&mut self.object, object);
        let requested_at = |object: &Object| object.annotations().get(keys::REQUESTED_AT).cloned();
        let [old, new] =
            [&before, &self.object].map(|it| version(it.metadata.resource_version.as_deref()));
        if new != old {
            self.outdated = None;
        }
        // After a restore of etcd, one generation can stand for two specs, and status is old.
        if before.metadata.generation != self.object.metadata.generation || new < old {
            self.edited();
        } else if requested_at(&before) != requested_at(&self.object) {
            self.check = None;
            self.look();
        } else if stored_status(&self.object).conditions.is_empty() {
            self.unreported = true;
        }
    }

    fn edited(&mut self) {
        let (spec, settings) = decode(&self.object);
        let same = matches!((&self.spec, &spec), (Ok(old), Ok(new)) if same_sign_in(old, new));
        if !same {
            self.active = None;
            self.lost = None;
        }
        if let Some(active) = &mut self.active
            && settings != self.settings
        {
            active.clients = active.connection.clients(settings.as_ref().ok());
        }
        (self.spec, self.settings, self.check) = (spec, settings, None);
        self.start_over();
    }

    fn start_over(&mut self) {
        (self.result, self.failures) = (None, 0);
        self.look();
    }

    fn look(&mut self) {
        (self.next_look, self.load) = (None, None);
        match &self.spec {
            _ if !self.leading => {}
            Ok(spec) => {
                let loader = Loader {
                    shared: self.shared.clone(),
                    sources: self.sources.clone(),
                    namespace: self.key.namespace.clone(),
                    spec: spec.clone(),
                    current: self.active.as_ref().map(|active| active.connection.clone()),
                };
                self.load = Some(loader.load().boxed());
            }
            Err(undecodable) => self.conclude(undecodable.clone().into()),
        }
    }

    fn loaded(&mut self, loaded: Loaded) {
        let connection = match self.outlast_secret(loaded) {
            Ok(connection) => connection,
            Err(LoadError::Refused(state)) => {
                (self.active, self.check) = (None, None);
                return self.conclude(state.into());
            }
            Err(LoadError::Passing(error)) => {
                tracing::warn!(%error, "cannot read the account's credential; trying again");
                self.check = None;
                self.next_look = Some(Instant::now() + PAUSE_AFTER_ERROR);
                return;
            }
        };
        if !self.active.as_ref().is_some_and(|active| Arc::ptr_eq(&active.connection, &connection))
        {
            (self.result, self.check) = (None, None);
            self.active = Some(ActiveConnection {
                clients: connection.clients(self.settings.as_ref().ok()),
                trouble: connection.credential.watch(),
                connection: connection.clone(),
                identity: None,
            });
        }
        match &self.settings {
            Err(invalid) => self.conclude(invalid.clone().into()),
            Ok(_) if self.suspended() => self.conclude(CheckResult::suspended()),
            // A check under way goes on: starting it again could cost another refused sign-in.
            Ok(settings) => {
                self.check.get_or_insert_with(|| connection.check(settings.clone()).boxed());
            }
        }
    }

    /// An account that is deleted together with its Secret keeps the credential for `onDelete`.
    fn outlast_secret(&mut self, loaded: Loaded) -> Loaded {
        let lost = self.lost.take().filter(|(at, _)| at.elapsed() < TOGETHER);
        if !matches!(&loaded, Err(LoadError::Refused(state)) if state.reason == Reason::SecretNotFound)
        {
            return loaded;
        }
        let in_use = self.active.as_ref().map(|it| (Instant::now(), it.connection.clone()));
        match in_use.or(lost) {
            Some((_, connection)) if self.is_deleting() => Ok(connection),
            unused => {
                self.lost = unused;
                loaded
            }
        }
    }

    fn is_deleting(&self) -> bool {
        self.object.metadata.deletion_timestamp.is_some()
    }

    fn checked(&mut self, result: CheckResult) {
        let Some(active) = &mut self.active else { return };
        active.identity = result.identity.clone().or(active.identity.take());
        // A statement's request may have been refused while the check was out.
        let trouble = active.trouble.borrow_and_update().clone();
        let trouble = trouble.filter(|trouble| trouble.retry_at > Instant::now());
        self.conclude(trouble.map_or(result, |trouble| trouble.state.into()));
    }

    /// A statement's request found that the credential has stopped working, or works again.
    fn troubled(&mut self, trouble: Option<Trouble>) {
        match trouble {
            Some(trouble) => self.conclude(trouble.state.into()),
            None => self.look(),
        }
    }

    fn conclude(&mut self, found: CheckResult) {
        let result = found.overall(self.settings.as_ref().err(), self.suspended());
        let settings = self.settings.as_ref().ok();
        let role = settings.and_then(|settings| settings.context.role.as_deref());
        let blocked_until =
            self.active.as_ref().and_then(|active| active.connection.credential.retry_at(role));
        let pause = settings.and_then(|settings| result.pause(self.failures, settings.interval));
        let now = Instant::now();
        self.next_look =
            pause.and_then(|pause| blocked_until.filter(|at| *at > now).or(now.checked_add(pause)));

        let ready = result.state.reason.health() == Health::Ready;
        self.failures = if ready { 0 } else { self.failures.saturating_add(1) };
        (self.result, self.unreported) = (Some(result), true);
    }

    fn suspended(&self) -> bool {
        self.spec.as_ref().is_ok_and(|spec| spec.suspend)
    }

    /// Shows statements what has changed.
    fn publish(&self) {
        let active = self.active.as_ref();
        let view = AccountView {
            spec: self.spec.clone().unwrap_or_default(),
            url: active.map(|active| active.connection.url.clone()),
            identity: active.and_then(|active| active.identity.clone()),
            state: self.result.as_ref().map(|result| result.state.clone()),
        };
        let clients = active.map(|active| active.clients.clone());
        let mut published = self.published.lock();
        let address = |clients: &Option<Arc<AccountClients>>| clients.as_ref().map(Arc::as_ptr);
        let is_deleting = self.is_deleting();
        if published.view != view
            || published.is_deleting != is_deleting
            || address(&published.clients) != address(&clients)
        {
            *published = Arc::new(Account { view, clients, is_deleting });
            drop(published);
            (self.shared.parts.on_change)(&self.key);
        }
    }

    /// Starts a write, if status does not show the result.
    fn report(&mut self) {
        let metadata = &self.object.metadata;
        let waiting = self.write.is_some() || self.outdated == metadata.resource_version;
        if !self.unreported || waiting {
            return;
        }
        let Some(result) = &self.result else { return };
        let stored = stored_status(&self.object);
        let spec = (self.spec.as_ref().ok(), metadata.generation.unwrap_or_default());
        let credential = self.active.as_ref().map(|active| active.connection.credential.status());
        let status = result.status(&stored, spec, credential, Timestamp::now());
        let ready =
            State::of(&status.conditions).is_some_and(|s| s.reason == Reason::Authenticated);
        self.shared.parts.metrics.set_account_ready(&self.key.namespace, &self.key.name, ready);

        self.unreported = false;
        if status != stored {
            self.write =
                Some(report::write(self.shared.clone(), self.object.clone(), status).boxed());
        }
    }
}

fn decode(object: &Object) -> (Result<RemoteAccountSpec, State>, Result<Settings, State>) {
    let text = object.spec.as_ref().map_or("{}", |spec| spec.get());
    let spec = serde_json::from_str(text).map_err(|error| {
        Reason::InvalidSpec.because(format!(
            "the spec cannot be read: {error}; correct it, or install this operator's CRDs"
        ))
    });
    let settings = spec.as_ref().map_err(State::clone).and_then(Settings::of);
    (spec, settings)
}

async fn finished<T>(under_way: &mut UnderWay<T>) -> T {
    let Some(work) = under_way else { return pending().await };
    let output = work.await;
    *under_way = None;
    output
}

async fn reached(time: Option<Instant>) {
    let Some(time) = time else { return pending().await };
    sleep_until(time).await;
}

async fn next_trouble(active: Option<&mut ActiveConnection>) -> Option<Trouble> {
    if let Some(active) = active
        && active.trouble.changed().await.is_ok()
    {
        return active.trouble.borrow_and_update().clone();
    }
    pending().await
}
