//! `/api/v2/statements`: submit, poll and cancel.

use std::sync::Arc;

use serde_json::json;

use super::{parameters::invalid, results};
use crate::{
    auth::{Identity, Refusal},
    catalog::Caller,
    error::SqlError,
    faults::{Call, Reply},
    incoming::Incoming,
    queries::{Query, unknown_handle},
    run::Run,
    session::{Context, Session},
    settings::Settings,
    shared::Shared,
};

const UNKNOWN_ACCOUNT: &str = "<!DOCTYPE html>\n<html><head><title>Error 404 Not Found</title></head>\
                               <body><h1>File not Found</h1><p>The page you requested could not be found.</p></body></html>";

impl Shared {
    pub(super) async fn statements(
        self: &Arc<Self>,
        request: &Incoming,
        call: Call,
        handle: &str,
        is_heard: bool,
    ) -> Result<Reply, Reply> {
        let settings = self.account.lock().settings.clone();
        if settings.unknown_account {
            return Err(Reply::new(404, UNKNOWN_ACCOUNT));
        }
        request.check_headers(call == Call::Submit)?;
        let signed_in = self.sign_in(
            request.header("authorization"),
            request.header("x-snowflake-authorization-token-type"),
        );
        let identity = signed_in.await.map_err(|refusal| self.refuse(refusal))?;
        if call == Call::Submit {
            let query = self.submit(request, &identity)?;
            if request.flag("async") == Some(true) || !is_heard {
                return Ok(results::running(&query));
            }
            // Past this time the answer is a 202, which is no error.
            drop(tokio::time::timeout(settings.sync_wait, query.finished.cancelled()).await);
            return Ok(results::status(&query, request, settings.partition_rows));
        }
        if settings.poll_checks_role && identity.is_oauth() {
            let default_role = identity.role(&self.account.lock().catalog, None);
            default_role.map_err(|refusal| self.refuse(refusal))?;
        }
        let query = self.account.lock().queries.get(handle, &identity.user);
        match (call, query) {
            (Call::Cancel, Some(query)) if !settings.cancel_not_found => {
                query.cancel.cancel();
                let mut body = results::error_body(&SqlError::cancelled(), Some(handle));
                // Snowflake's own answer leaves out the `v2`.
                body["statementStatusUrl"] = json!(format!("/api/statements/{handle}"));
                Ok(Reply::json(200, &body))
            }
            (_, None) | (Call::Cancel, _) => {
                let status = if call == Call::Cancel { 422 } else { 400 };
                Err(Reply::json(
                    status,
                    &results::error_body(&unknown_handle(handle), Some(handle)),
                ))
            }
            (_, Some(query)) => Ok(poll(&query, request, &settings)),
        }
    }

    fn refuse(&self, refusal: Refusal) -> Reply {
        self.refusals.lock().push(refusal.reason);
        Reply::error(refusal.status, refusal.code, &refusal.message)
    }

    /// Starts a statement, or finds the one that the request repeats.
    fn submit(
        self: &Arc<Self>,
        request: &Incoming,
        identity: &Identity,
    ) -> Result<Arc<Query>, Reply> {
        let unreadable =
            || Reply::error(400, "390142", "Incoming request does not contain a valid payload.");
        let body = request.submission.as_ref().ok_or_else(unreadable)?;
        let parameters = body.parameters()?;
        let sql = body.statement.clone().filter(|sql| !sql.trim().is_empty());
        let sql =
            sql.ok_or_else(|| Reply::json(400, &results::error_body(&SqlError::empty(), None)))?;
        let request_id =
            request.parameter("requestId").unwrap_or_else(|| uuid::Uuid::new_v4().to_string());
        if request_id.len() != uuid::fmt::Hyphenated::LENGTH
            || uuid::Uuid::try_parse(&request_id).is_err()
        {
            return Err(invalid("requestId"));
        }

        let mut account = self.account.lock();
        let role = identity
            .role(&account.catalog, body.role.clone())
            .map_err(|refusal| self.refuse(refusal))?;
        let now = account.now();
        if request.flag("retry") == Some(true)
            && let Some(first) = account.queries.recognise(
                &request_id,
                &identity.user,
                account.settings.request_ids,
                now,
            )
        {
            return Ok(first);
        }
        let context = Context {
            warehouse: body.warehouse.clone(),
            database: body.database.clone(),
            schema: body.schema.clone(),
        };
        let mut caller = Caller::new(&identity.user, &role);
        caller.has_secondary_roles =
            !identity.is_confined() && account.catalog.starts_with_secondary_roles(&identity.user);
        let mut session = Session::open(&account, caller, context);
        session.parameters.row_cap = parameters.row_cap.unwrap_or(session.parameters.row_cap);
        session.role_is_fixed = identity.is_confined();
        session.tag = parameters.tag;
        session.formats = parameters.formats;
        session.zone = parameters.zone.unwrap_or(session.zone);
        let mut query = session.query(sql, now);
        query.is_async = request.flag("async") == Some(true);
        query.facts.request_id = request_id;
        query.facts.bindings = body.bindings.clone();
        let query = Arc::new(query);
        account.queries.add_request(&query);
        let (statement_count, timeout) = (parameters.statement_count, body.timeout());
        let run =
            Run { shared: self.clone(), query: query.clone(), session, statement_count, timeout };
        tokio::spawn(run.complete());
        Ok(query)
    }
}

fn poll(query: &Query, request: &Incoming, settings: &Settings) -> Reply {
    match query.result() {
        None if settings.running_status == 429 => Reply::error(429, "390505", "Too many requests."),
        Some(Ok(_)) if settings.poll_refuses_nested_results && query.usage.lock().is_nested => {
            invalid("resultSet")
        }
        _ => results::status(query, request, settings.partition_rows),
    }
}
