//! The names of a watch's objects, kept to tell which were deleted while the watch was broken.

use std::collections::HashMap;

use crate::api::ObjectKey;

/// The objects that exist, as `namespace/name`, and whether the latest list has named each.
#[derive(Default)]
pub struct KnownKeys(HashMap<Box<str>, bool>);

impl KnownKeys {
    pub fn begin_list(&mut self) {
        self.0.values_mut().for_each(|named| *named = false);
    }

    pub fn insert(&mut self, key: &ObjectKey) {
        self.0.insert(key.to_string().into(), true);
    }

    pub fn remove(&mut self, key: &ObjectKey) {
        self.0.remove(key.to_string().as_str());
    }

    pub fn take_unlisted(&mut self) -> Vec<ObjectKey> {
        let absent = self.0.extract_if(|_, named| !*named);
        absent
            .filter_map(|(path, _)| path.split_once('/').map(|(ns, name)| ObjectKey::new(ns, name)))
            .collect()
    }
}
