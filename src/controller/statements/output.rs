//! The Secret or ConfigMap that a result is written to.

use std::collections::BTreeMap;

use k8s_openapi::{
    ByteString,
    api::core::v1::{ConfigMap, Secret},
    apimachinery::pkg::apis::meta::v1::OwnerReference,
};
use kube::{
    Api, Resource,
    api::{ObjectMeta, PostParams},
};
use serde::Serialize;

use super::{Statements, pass::Pass};
use crate::{
    api::{ObjectKey, RemoteStatement, keys},
    controller::{
        requests::{FIELD_MANAGER, with_deadline},
        sources::{SourceKind, SourceMeta},
        watch::Watched,
    },
    plan::{Destination, OutputState, ResultRequest},
};

impl Statements {
    pub(super) async fn output_state(&self, pass: &Pass<'_>) -> OutputState {
        let statement = &pass.decoded.statement;
        let saw_success = pass.local.lock().memory.saw_success();
        let run = statement.status.as_ref().and_then(|status| match &status.run {
            Some(run) if run.is_under_way() => saw_success.then_some(run),
            _ => status.applied_run(),
        });
        let Some(output) = run.and_then(|run| ResultRequest::new(&statement.spec, run).destination)
        else {
            return OutputState::Absent;
        };
        let kind = if output.is_secret { SourceKind::Secret } else { SourceKind::ConfigMap };
        let key = pass.ticket.key.sibling(&output.output.name);
        let uid = statement.metadata.uid.as_deref().unwrap_or_default();
        match state(self.parts.sources.meta(kind, &key), uid) {
            OutputState::Written(mark) if output.is_up_to_date(&mark) => OutputState::Written(mark),
            // The watch may lag our own write, and never sees a Secret without the label.
            cached => self
                .parts
                .sources
                .live_meta(kind, &key)
                .await
                .map_or(cached, |meta| state(meta, uid)),
        }
    }

    /// Writes the output, unless it is another's or a later run has written it.
    pub(super) async fn publish(
        &self,
        statement: &ObjectKey,
        owner: &OwnerReference,
        output: &Destination,
        data: BTreeMap<String, String>,
    ) -> kube::Result<()> {
        if output.is_secret {
            let data =
                data.into_iter().map(|(key, text)| (key, ByteString(text.into_bytes()))).collect();
            let secret =
                Secret { data: Some(data), type_: Some("Opaque".into()), ..Secret::default() };
            self.put(statement, owner, output, secret).await
        } else {
            self.put(
                statement,
                owner,
                output,
                ConfigMap { data: Some(data), ..ConfigMap::default() },
            )
            .await
        }
    }

    /// Becomes the owner of an output that has none. Its data stays as it is.
    pub(super) async fn take_back(
        &self,
        statement: &RemoteStatement,
        output: &Destination,
    ) -> kube::Result<()> {
        if output.is_secret {
            self.own::<Secret>(statement, output).await
        } else {
            self.own::<ConfigMap>(statement, output).await
        }
    }

    async fn own<K: Watched + Serialize>(
        &self,
        statement: &RemoteStatement,
        output: &Destination,
    ) -> kube::Result<()> {
        let namespace = ObjectKey::of(statement).namespace;
        let (api, name) =
            (Api::<K>::namespaced(self.parts.client.clone(), &namespace), &output.output.name);
        let (mut object, owner) = (with_deadline(api.get(name)).await?, owner_of(statement));
        if !matches!(
            state(Some(SourceMeta::from(object.meta())), &owner.uid),
            OutputState::Orphaned(_)
        ) {
            return Ok(());
        }
        add_owner(object.meta_mut(), &owner);
        with_deadline(api.replace(name, &write_params(), &object)).await.map(drop)
    }

    async fn put<K: Watched + Serialize>(
        &self,
        statement: &ObjectKey,
        owner: &OwnerReference,
        output: &Destination,
        mut object: K,
    ) -> kube::Result<()> {
        let api = Api::<K>::namespaced(self.parts.client.clone(), &statement.namespace);
        let name = &output.output.name;
        let existing = with_deadline(api.get_metadata_opt(name)).await?.map(|it| it.metadata);
        match state(existing.as_ref().map(SourceMeta::from), &owner.uid) {
            OutputState::Foreign => return Ok(()),
            OutputState::Written(mark) if output.is_up_to_date(&mark) => return Ok(()),
            OutputState::Written(_) | OutputState::Orphaned(_) | OutputState::Absent => {}
        }
        let is_new = existing.is_none();
        let meta = object.meta_mut();
        // The existing metadata has the resourceVersion, which makes the write conditional, and
        // perhaps a label that someone set so that others can use the output.
        *meta = existing
            .unwrap_or_else(|| ObjectMeta { name: Some(name.clone()), ..ObjectMeta::default() });
        add_owner(meta, owner);
        meta.labels
            .get_or_insert_default()
            .entry(keys::USE.into())
            .or_insert_with(|| keys::USE_OUTPUT.into());
        meta.annotations
            .get_or_insert_default()
            .insert(keys::WRITTEN_BY.into(), output.mark.clone());
        let params = write_params();
        let write = async {
            if is_new {
                api.create(&params, &object).await
            } else {
                api.replace(name, &params, &object).await
            }
        };
        with_deadline(write).await.map(drop)
    }
}

/// No `blockOwnerDeletion`: it would need one more RBAC rule, and gain nothing.
pub(super) fn owner_of(statement: &RemoteStatement) -> OwnerReference {
    OwnerReference { controller: Some(true), ..statement.owner_ref(&()).unwrap_or_default() }
}

fn add_owner(meta: &mut ObjectMeta, owner: &OwnerReference) {
    let owners = meta.owner_references.get_or_insert_default();
    if !owners.iter().any(|it| it.uid == owner.uid) {
        owners.push(owner.clone());
    }
}

fn write_params() -> PostParams {
    PostParams { field_manager: Some(FIELD_MANAGER.into()), ..PostParams::default() }
}

fn state(meta: Option<SourceMeta>, statement_uid: &str) -> OutputState {
    match meta {
        None => OutputState::Absent,
        Some(meta) if meta.owner.as_deref() == Some(statement_uid) => {
            OutputState::Written(meta.written_by.unwrap_or_default())
        }
        Some(SourceMeta { owner: None, written_by: Some(mark), .. }) => OutputState::Orphaned(mark),
        Some(_) => OutputState::Foreign,
    }
}
