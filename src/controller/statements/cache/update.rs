//! Takes in new copies of statements, and their deletions.

use jiff::Timestamp;

use super::{Cache, Contents, entry::Entry};
use crate::{
    api::{ObjectKey, RemoteStatement},
    controller::{
        accounts::Need,
        raw::{Raw, version},
        statements::{
            Key,
            stored::{Decoded, Origin, edit_stamp},
        },
    },
};

impl Cache {
    /// Takes in what a watch reports. Returns the earlier object of that name, if this replaces one.
    pub fn apply(&self, raw: &Raw<RemoteStatement>, origin: Origin) -> Option<Box<Entry>> {
        let key = ObjectKey::of(raw);
        let version = version(raw.metadata.resource_version.as_deref());
        let (mut is_new, mut replaces, mut edited) = (true, false, false);
        if let Some(entry) = self.contents.lock().entries.get_mut(&key) {
            is_new = false;
            replaces = raw.metadata.uid.as_deref() != Some(&entry.uid);
            edited = entry.edit_stamp != edit_stamp(&raw.metadata);
            let is_newer = version > entry.version;
            let is_same = version == entry.version && !replaces && !edited;
            // An event can lag our own write. So can a list, but etcd may also have been restored.
            if is_same || !is_newer && origin == Origin::Watch {
                return None;
            }
            if !is_newer {
                entry.needs_reread = true;
            }
        }
        let earlier = if replaces { self.remove(&key) } else { None };
        self.store(raw, origin);
        let mut contents = self.contents.lock();
        if let Some(entry) = contents.entries.get_mut(&key) {
            entry.is_awaited = origin == Origin::Watch && (edited || is_new);
        }
        if let Some((key, _)) = contents.entries.get_key_value(&key) {
            // A write of status alone fixes nothing, so it does not end a back-off.
            if edited {
                contents.end_back_off(key);
            }
            self.wake(&contents, key);
        }
        earlier
    }

    /// Keeps a copy unless a later one is known, and returns it decoded.
    pub fn store(&self, raw: &Raw<RemoteStatement>, origin: Origin) -> Decoded {
        let decoded = Decoded::new(raw);
        let key = ObjectKey::of(raw);
        let version = version(raw.metadata.resource_version.as_deref());
        let mut contents = self.contents.lock();
        let is_newer = match contents.entries.get(&key) {
            Some(entry) => version > entry.version || entry.needs_reread && origin == Origin::Get,
            // A reply may arrive after the watch has reported the object's deletion.
            None => matches!(origin, Origin::Watch | Origin::List),
        };
        if !is_newer {
            return decoded;
        }
        let (key, old) = match contents.entries.remove_entry(&key) {
            Some((key, old)) => (key, Some(old)),
            None => (key.into(), None),
        };
        let entry = Box::new(Entry::new(raw, &decoded, old.as_deref()));
        let run = decoded.statement.status.as_ref().and_then(|status| status.run.as_ref());
        let running_on = run.filter(|run| run.is_under_way()).map(|run| &run.target.account_ref);
        contents.seats.set_running(&key, running_on);
        contents.gauges.set_schedule(&key, &decoded.statement);
        contents.order.put(&key, &decoded.statement, Timestamp::now());
        self.replace_entry(&mut contents, &key, old.as_deref(), Some(entry));
        decoded
    }

    pub fn remove(&self, key: &ObjectKey) -> Option<Box<Entry>> {
        let mut contents = self.contents.lock();
        let (key, old) = contents.entries.remove_entry(key)?;
        contents.seats.leave(&key);
        contents.gauges.forget_schedule(&key);
        contents.order.remove(&key, Timestamp::now());
        self.replace_entry(&mut contents, &key, Some(&old), None);
        Some(old)
    }

    /// Puts `new` where `old` was, and wakes the statements that this concerns.
    fn replace_entry(
        &self,
        contents: &mut Contents,
        key: &Key,
        old: Option<&Entry>,
        new: Option<Box<Entry>>,
    ) {
        contents.links.replace(
            key,
            old.map_or(&[], |it| &it.links),
            new.as_ref().map_or(&[], |it| &it.links),
        );
        contents.gauges.replace(old, new.as_deref());
        self.replace_needs(
            old.map_or(&[], |it| &it.needs),
            new.as_ref().map_or(&[], |it| &it.needs),
        );
        if let Some(entry) = new {
            contents.entries.insert(key.clone(), entry);
        }
        self.order_changed(contents);
        self.seats_changed(contents);
    }

    fn replace_needs(&self, old: &[(ObjectKey, Need)], new: &[(ObjectKey, Need)]) {
        if old == new {
            return;
        }
        for (account, need) in new {
            self.usages.add(account, *need);
        }
        for (account, need) in old {
            self.usages.remove(account, *need);
        }
    }
}
