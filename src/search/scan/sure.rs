//! Lets the partitions of a scan rule rows out by each other's lower bounds, and so leave fewer to score.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, Weak};

use crate::search::leaders::{Leaders, Owner};
use crate::search::lock::locked;

/// The best lower bounds of all partitions, for each question.
#[derive(Default)]
pub(super) struct Sure(Mutex<Vec<Leaders>>);

/// A lower bound, after the place of its question.
pub(super) type Offer = (usize, f64, Option<Owner>);

impl Sure {
    /// Takes these, and raises the floors to what all have offered.
    pub(super) fn exchange(
        &self,
        count: usize,
        offers: impl Iterator<Item = Offer>,
        floors: &mut [f64],
    ) {
        let mut all = locked(&self.0);
        let questions = all.len().max(floors.len());
        all.resize(questions, Leaders::new(count));
        offers.for_each(|(question, least, owner)| all[question].offer(least, owner));
        floors
            .iter_mut()
            .zip(&*all)
            .for_each(|(floor, leaders)| *floor = floor.max(leaders.floor()));
    }
}

/// Hands the partitions of one run of a plan the same [`Sure`]. In a second run, no row may count again.
#[derive(Debug, Default)]
pub(super) struct Runs(Mutex<(HashSet<usize>, Weak<Sure>)>);

impl Runs {
    pub(super) fn join(&self, partition: usize) -> Arc<Sure> {
        let (started, current) = &mut *locked(&self.0);
        if let Some(sure) = current.upgrade().filter(|_| started.insert(partition)) {
            return sure;
        }
        let sure = Arc::default();
        (*started, *current) = (HashSet::from([partition]), Arc::downgrade(&sure));
        sure
    }

    /// What the run that is under way is sure of, for its first question.
    pub(super) fn floor(&self) -> f64 {
        let current = locked(&self.0).1.upgrade();
        let floor = current.and_then(|sure| {
            let all = locked(&sure.0);
            all.first().map(Leaders::floor)
        });
        floor.unwrap_or(f64::NEG_INFINITY)
    }
}
