//! All that an account holds: its objects, their rows, and the record of its statements.

use jiff::Timestamp;

use crate::{
    catalog::Catalog,
    error::Result,
    keys::random_secret,
    queries::Queries,
    settings::{Options, Settings},
    store::Store,
};

pub struct Account {
    pub options: Options,
    pub settings: Settings,
    pub catalog: Catalog,
    pub store: Store,
    pub queries: Queries,
}

impl Account {
    pub fn new(options: Options) -> Result<Self> {
        Ok(Self {
            options,
            settings: Settings::new(random_secret(40)),
            catalog: Catalog::new(),
            store: Store::open()?,
            queries: Queries::default(),
        })
    }

    pub fn now(&self) -> Timestamp {
        Timestamp::now() + self.settings.clock_skew
    }
}
