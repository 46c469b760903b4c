//! One statement's work, from when it may be due until it is done.

use super::{
    Moment, Obstacle, Outlook, Work,
    standing::{ContentIs, Head, LastRun, Standing, Unless},
};

/// Counts the changes that may give a statement work, so that a plan from before one is not believed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Revision(u32);

/// Each moment is `NEVER` while there is no such thing.
#[derive(Debug)]
#[expect(clippy::struct_excessive_bools, reason = "they are set and cleared independently")]
pub struct Node {
    pub standing: Standing,
    pub revision: Revision,
    /// The earliest change that no run has answered, and no plan has found to ask for nothing.
    changed: Moment,
    /// The earliest change that no plan has seen.
    unplanned: Moment,
    /// When the run under way became due.
    running: Moment,
    /// The first slot that has not been acted on, which may be yet to come.
    slot: Moment,
    /// When its wait for the quiet second began.
    pub asked: Moment,
    /// When the last such wait ended.
    pub quiet_since: Moment,
    /// When the pending trigger was first seen, or the time of its slot.
    pub seen: Moment,
    /// Both outlast the edit or the run that is meant to fix them, until that has worked. Otherwise
    /// those who waited would go ahead of the fix, which became due after they did.
    has_failed: bool,
    is_behind: bool,
    /// How often a drift below has asked for its `unless`, and whether it still owes the answer.
    pub times_asked: u32,
    pub owes_answer: bool,
    /// Whether each `unless` above has been asked on behalf of its own drift.
    pub has_asked_above: bool,
    /// A head of its log that a statement below has seen, and whether it has yet to look itself.
    pub told_of: Option<Head>,
    pub must_read_log: bool,
}

/// All that those who wait for a statement can see of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sign {
    /// It holds back the triggers that arose at this moment or later.
    pub due: Moment,
    pub has_failed: bool,
    /// Its content is not applied, and that is not just because a run of it has lately become due.
    pub is_behind: bool,
    /// What to call it, if it is in the way.
    pub obstacle: Obstacle,
}

impl Node {
    /// Since when it has had work is not known, so it goes before everything below it.
    pub fn new(standing: Standing) -> Self {
        let is_running = standing.run == LastRun::UnderWay;
        let mut node = Self {
            standing,
            revision: Revision::default(),
            changed: Moment::LONG_AGO,
            unplanned: Moment::NEVER,
            running: if is_running { Moment::LONG_AGO } else { Moment::NEVER },
            slot: Moment::NEVER,
            asked: Moment::NEVER,
            quiet_since: Moment::LONG_AGO,
            seen: Moment::NEVER,
            has_failed: false,
            is_behind: true,
            times_asked: 0,
            owes_answer: false,
            has_asked_above: false,
            told_of: None,
            must_read_log: false,
        };
        node.judge_content();
        node
    }

    pub fn sign(&self) -> Sign {
        Sign {
            due: self.due(),
            has_failed: self.has_failed,
            is_behind: self.is_behind,
            obstacle: match self.standing.content {
                ContentIs::Met => Obstacle::Unfinished,
                ContentIs::WithoutOutput => Obstacle::NoOutput,
                ContentIs::Unmet | ContentIs::Failed | ContentIs::BeingDeleted => {
                    Obstacle::NotApplied
                }
            },
        }
    }

    pub fn due(&self) -> Moment {
        if self.standing.content == ContentIs::BeingDeleted {
            Moment::NEVER
        } else if self.has_failed {
            Moment::LONG_AGO
        } else {
            self.changed.min(self.running).min(self.slot)
        }
    }

    /// This goes by nothing that only this process has seen. Two operators that disagreed would
    /// write a reader's status over each other for ever.
    pub fn readable(&self) -> Option<u64> {
        let is_readable = match self.standing.content {
            ContentIs::Met => true,
            ContentIs::Unmet | ContentIs::WithoutOutput => {
                self.has_work() || self.standing.is_stalled
            }
            ContentIs::Failed | ContentIs::BeingDeleted => false,
        };
        is_readable.then_some(self.standing.result)
    }

    fn has_work(&self) -> bool {
        self.changed.min(self.running) != Moment::NEVER
    }

    pub fn may_be_due_since(&mut self, since: Moment) {
        self.revision.0 = self.revision.0.wrapping_add(1);
        self.changed = self.changed.min(since);
        self.unplanned = self.unplanned.min(since);
    }

    /// Takes in a later copy of the statement.
    pub fn see(&mut self, standing: Standing, now: Moment) {
        let before = std::mem::replace(&mut self.standing, standing);
        let is_new_run = standing.run_number != before.run_number;
        if is_new_run && standing.run == LastRun::UnderWay {
            self.running = self.running.min(self.changed).min(self.slot).min(now);
            if !standing.is_taken_over {
                self.changed = self.unplanned;
                self.forget_trigger();
            }
        }
        if is_new_run || standing.run != before.run {
            match standing.run {
                LastRun::NotSent => self.changed = self.changed.min(self.running),
                LastRun::Passed => {
                    // Until its next plan says that this run is over, one that has waited since an
                    // earlier slot would run for that slot, and then again for this one.
                    if self.has_failed || self.is_behind {
                        self.running = Moment::LONG_AGO;
                    }
                    self.has_failed = false;
                    self.is_behind = false;
                }
                // If the content has moved on meanwhile, status never shows this failure as such.
                LastRun::Other => self.is_behind = true,
                LastRun::UnderWay => {}
            }
        }
        let has_drifted = standing.unless == Unless::Drifted && before.unless != Unless::Drifted;
        if has_drifted || standing.edit != before.edit {
            self.may_be_due_since(now);
        }
        self.judge_content();
    }

    /// Takes in a plan of the present revision. `quiet_at` is when its quiet second ends.
    pub fn planned(&mut self, outlook: &Outlook, quiet_at: Moment, now: Moment) {
        self.unplanned = Moment::NEVER;
        self.slot = outlook.next_slot.map_or(Moment::NEVER, Moment::of);
        if self.asked != Moment::NEVER && quiet_at <= now {
            self.quiet_since = quiet_at;
            self.asked = Moment::NEVER;
        }
        // The plan may have been made from a copy that lacks another operator's claim.
        if self.standing.run == LastRun::UnderWay {
            return;
        }
        match outlook.work {
            Work::Unfinished => return,
            Work::Due { seen } => {
                self.seen = Moment::of(seen);
                self.changed = self.changed.min(self.seen);
            }
            Work::None => {
                self.changed = Moment::NEVER;
                self.has_failed = false;
                self.forget_trigger();
            }
        }
        // What `unless` said above will be old by the time that it can ask its own.
        self.has_asked_above &= !outlook.lacks_content;
        self.running = Moment::NEVER;
        self.must_read_log = false;
        self.judge_content();
    }

    /// A statement below has drifted. A run that the answer asks for is due since that `arose`.
    pub fn ask_unless_afresh(&mut self, arose: Moment) {
        match self.standing.unless {
            Unless::Absent => {}
            Unless::Drifted => self.may_be_due_since(arose),
            Unless::Watching => {
                self.times_asked = self.times_asked.wrapping_add(1);
                self.owes_answer = true;
                self.has_asked_above = true;
                self.may_be_due_since(arose);
            }
        }
    }

    /// What another cluster has done is in the past, so it goes before everything below.
    pub fn tell_of(&mut self, head: Head) {
        self.told_of = Some(head);
        self.must_read_log = true;
        self.may_be_due_since(Moment::LONG_AGO);
    }

    fn forget_trigger(&mut self) {
        self.seen = Moment::NEVER;
        self.owes_answer = false;
        self.has_asked_above = false;
    }

    fn judge_content(&mut self) {
        match self.standing.content {
            ContentIs::Met => self.is_behind = false,
            ContentIs::Unmet | ContentIs::WithoutOutput => self.is_behind |= !self.has_work(),
            ContentIs::Failed => self.has_failed = true,
            ContentIs::BeingDeleted => {
                self.has_failed = false;
                self.is_behind = true;
            }
        }
    }
}
