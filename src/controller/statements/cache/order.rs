//! The passes' access to the order of statements, which `plan` decides.

use super::{Cache, Contents};
use crate::{
    api::ObjectKey,
    controller::statements::Key,
    plan::{Now, Place, Revision, Step},
};

impl Cache {
    /// Plans a statement in its place. The lock is held throughout, so that no change can slip in
    /// between its finding an obstacle and its being noted as waiting for that.
    pub fn plan_in_place(
        &self,
        key: &Key,
        revision: Revision,
        now: Now,
        plan: impl FnOnce(Place) -> Step,
    ) -> Step {
        let mut contents = self.contents.lock();
        let step = contents.order.place(key, revision).map(plan).unwrap_or_default();
        contents.order.planned(key, revision, &step.outlook, now.wall);
        self.order_changed(&mut contents);
        step
    }

    /// The stamp of a statement's result, if others may read it.
    pub fn readable(&self, key: &ObjectKey) -> Option<u64> {
        self.contents.lock().order.readable(key)
    }

    pub(super) fn order_changed(&self, contents: &mut Contents) {
        for key in contents.order.take_woken() {
            self.wake(contents, &key);
        }
    }
}
