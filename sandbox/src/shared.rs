//! Everything that one sandbox's tasks, and the test that owns it, have in common.

use std::sync::Arc;

use jiff::Timestamp;
use parking_lot::Mutex;

use crate::{
    auth::{issuers::Issuers, jwt::Seen},
    catalog::{ACCOUNTADMIN, Catalog},
    engine::Account,
    error::SqlError,
    faults::Faults,
    holds::Holds,
    http::Request,
    keys::{Keys, random_secret},
    provider::{GOOGLE_KEYS_PATH, KEYS_PATH, ProviderState},
    queries::{Cells, Queries, Query},
    run::Run,
    seed::{ADMIN, DATABASE, WAREHOUSE},
    session::{Context, Session},
    settings::{Options, Settings},
    store::Store,
};

pub struct Shared {
    pub url: String,
    pub keys: &'static Keys,
    pub account: Mutex<Account>,
    pub issuers: Issuers,
    pub seen: Seen,
    pub provider: ProviderState,
    pub faults: Faults,
    pub holds: Holds,
    pub requests: Mutex<Vec<Request>>,
    pub refusals: Mutex<Vec<String>>,
}

impl Shared {
    pub fn new(url: String, options: Options) -> anyhow::Result<Self> {
        let keys = Keys::get()?;
        let issuers = Issuers::default();
        issuers.trust_ca(&keys.ca_pem)?;
        issuers.remember(format!("{url}{KEYS_PATH}"), &keys.provider.public);
        issuers.remember(format!("{url}{GOOGLE_KEYS_PATH}"), &keys.google.public);
        let settings = Settings::new(random_secret(40));
        let account = Account {
            options,
            settings,
            catalog: Catalog::new(),
            store: Store::open()?,
            queries: Queries::default(),
        };
        let (seen, provider, faults, holds, requests, refusals) = Default::default();
        Ok(Self {
            url,
            keys,
            account: Mutex::new(account),
            issuers,
            seen,
            provider,
            faults,
            holds,
            requests,
            refusals,
        })
    }

    /// By the account's clock.
    pub fn now(&self) -> Timestamp {
        self.account.lock().now()
    }

    /// Runs SQL past the API, its faults and its journal. A script gives the result of its last statement.
    pub async fn administer(self: Arc<Self>, sql: String) -> Result<Cells, SqlError> {
        let context = Context {
            warehouse: Some(WAREHOUSE.into()),
            database: Some(DATABASE.into()),
            schema: None,
        };
        let session = Session::open(&self.account.lock().catalog, ADMIN, ACCOUNTADMIN, context);
        let query = Arc::new(Query::new(sql, &session, self.now()));
        let output = Run {
            shared: self,
            query: query.clone(),
            session,
            statement_count: 0,
            row_cap: 0,
            timeout: 0,
        }
        .each_statement()
        .await?;
        Ok(query.encode(&output.columns, &output.rows))
    }
}
