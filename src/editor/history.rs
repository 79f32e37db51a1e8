//! Undo, redo and A/B. They hold only what was done in the editor, so they never undo automation.

use super::gestures::Snapshot;
use crate::dsp::{PARAMETERS, Parameter};

const MOST_STEPS: usize = 200;
/// Bypass and Listen are for comparing. A return to Learn would replace the profile.
const LEFT_ALONE: [&str; 3] = ["bypass", "listen", "noise_profile"];

#[derive(Clone, Copy, PartialEq)]
pub enum Move {
    Undo,
    Redo,
    OtherSide,
    CopyToOtherSide,
}

/// What `rows` were before it, and after.
struct Step {
    rows: Vec<&'static Parameter>,
    before: Snapshot,
    after: Snapshot,
}

/// A and B each have their own.
#[derive(Default)]
struct Steps {
    done: Vec<Step>,
    undone: Vec<Step>,
}

#[derive(Default)]
pub struct History {
    steps: Steps,
    /// It lasts as long as a drag does.
    unfinished: Option<Step>,
    pub is_on_b: bool,
    /// `None` until the first switch, when it starts as a copy.
    other_side: Option<(Snapshot, Steps)>,
}

fn is_kept(row: &&Parameter) -> bool {
    !LEFT_ALONE.contains(&row.id)
}

/// `now`, with those rows and the preset's name as in `source`.
fn with_rows(now: &Snapshot, rows: &[&Parameter], source: &Snapshot) -> Snapshot {
    let mut settings = now.settings;
    rows.iter().for_each(|row| row.set(&mut settings, row.get(&source.settings)));
    Snapshot { settings, preset: source.preset.clone() }
}

impl History {
    /// Call with what one repaint has changed.
    pub fn record(
        &mut self,
        touched: Vec<&'static Parameter>,
        before: &Snapshot,
        after: &Snapshot,
    ) {
        for row in touched.into_iter().filter(is_kept) {
            let start = || Step { rows: Vec::new(), before: before.clone(), after: after.clone() };
            let step = self.unfinished.get_or_insert_with(start);
            if step.rows.iter().all(|known| known.id != row.id) {
                step.rows.push(row);
                row.set(&mut step.before.settings, row.get(&before.settings));
            }
            step.after = with_rows(&step.after, &[row], after);
        }
    }

    /// Call while no gesture is open.
    pub fn finish_step(&mut self) {
        let changes = |it: &Step| {
            it.rows.iter().any(|row| row.get(&it.before.settings) != row.get(&it.after.settings))
        };
        if let Some(step) = self.unfinished.take().filter(changes) {
            self.steps.push(step);
        }
    }

    pub fn allows(&self, wanted: Move) -> bool {
        match wanted {
            Move::Undo => !self.steps.done.is_empty() || self.unfinished.is_some(),
            Move::Redo => !self.steps.undone.is_empty(),
            Move::OtherSide | Move::CopyToOtherSide => true,
        }
    }

    /// Returns what the controls are to become.
    pub fn make(&mut self, wanted: Move, now: Snapshot) -> Option<Snapshot> {
        let Steps { done, undone } = &mut self.steps;
        let all = Vec::from_iter(PARAMETERS.iter().filter(is_kept));
        let other_side = || (now.clone(), Steps::default());
        match wanted {
            Move::Undo => {
                let step = undone.push_mut(done.pop()?);
                Some(with_rows(&now, &step.rows, &step.before))
            }
            Move::Redo => {
                let step = done.push_mut(undone.pop()?);
                Some(with_rows(&now, &step.rows, &step.after))
            }
            Move::OtherSide => {
                let (other, steps) = self.other_side.take().unwrap_or_else(other_side);
                let result = with_rows(&now, &all, &other);
                self.other_side = Some((now, std::mem::replace(&mut self.steps, steps)));
                self.is_on_b ^= true;
                Some(result)
            }
            Move::CopyToOtherSide => {
                let (other, steps) = self.other_side.get_or_insert_with(other_side);
                let before = std::mem::replace(other, now.clone());
                steps.push(Step { rows: all, before, after: now });
                None
            }
        }
    }
}

impl Steps {
    fn push(&mut self, step: Step) {
        self.done.drain(..self.done.len().saturating_sub(MOST_STEPS - 1));
        self.done.push(step);
        self.undone.clear();
    }
}
