//! Holds the bounds of a block's rows against their *floors*: a threshold, or what enough other rows are
//! sure to reach.
//!
//! A row that four bits do not rule out gets closer bounds by eight, and those may raise its floor. Early
//! in a search the floors are low and most rows stay. So only the likely ones are refined at once, and the
//! others are put off until the floors have risen.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use datafusion::common::Result;

use super::asking::{Asking, Questions};
use super::best::{Best, Wanted};
use super::sure::{Offer, Sure};
use crate::search::exprs::evaluate_all;
use crate::search::leaders::{Leaders, Owner, owners};
use crate::search::lock::locked;
use crate::search::score::{Merits, floor_of_threshold};
use kernels::vector::codes::{PIECE, Probe, Rough};

/// So many rows are on their way from memory while one is refined.
const FETCHED_AHEAD: usize = 8;

pub(super) struct Floors {
    asking: Asking,
    /// Its expressions, like the key's terms, are in terms of the rows.
    wanted: Option<Wanted>,
    /// What the threshold asks of the measure.
    least: f64,
    /// For each group of rows, or each question of a join.
    floors: Vec<f64>,
    leaders: Vec<Leaders>,
    sure: Arc<Sure>,
    /// The lower bounds that the other partitions have yet to hear of.
    offers: Vec<Offer>,
}

/// A row that may be wanted.
#[derive(Clone, Copy)]
pub(super) struct Chance {
    /// In its step.
    pub(super) place: u32,
    /// The place of its floor.
    floor: usize,
    /// What its merit can reach.
    most: f64,
}

impl Chance {
    pub(super) fn unknown(place: usize) -> Self {
        Self {
            place: place as u32,
            floor: usize::MAX,
            most: f64::INFINITY,
        }
    }
}

/// What ranks the rows of one step. Each list is empty if it says nothing.
#[derive(Default)]
pub(super) struct Standing {
    groups: Vec<usize>,
    owners: Vec<Owner>,
    boosts: Vec<Merits>,
}

impl Standing {
    pub(super) fn bytes(&self) -> usize {
        size_of_val(&*self.groups) + size_of_val(&*self.owners) + size_of_val(&*self.boosts)
    }
}

/// One question, put to the rows of one block.
#[derive(Clone, Copy)]
pub(super) struct Round<'a> {
    pub(super) question: usize,
    /// The place of the first of those rows in their step.
    pub(super) start: usize,
    pub(super) standing: &'a Standing,
}

/// A row that is put off, and what its measure can reach.
pub(super) type Unlikely = (Rough, f64);

/// The place of a row's floor, that floor, and the row's boost.
struct Rank(usize, f64, Merits);

impl Floors {
    pub(super) fn new(asking: &Asking, wanted: Option<&Wanted>, sure: Arc<Sure>) -> Self {
        let threshold = match &asking.questions {
            Questions::Constant { threshold, .. } => threshold.as_ref(),
            Questions::OfJoin(_) => None,
        };
        Self {
            asking: asking.clone(),
            wanted: wanted.filter(|_| asking.key.is_some()).cloned(),
            least: threshold.map_or(f64::NEG_INFINITY, floor_of_threshold),
            floors: Vec::new(),
            leaders: Vec::new(),
            sure,
            offers: Vec::new(),
        }
    }

    /// Whether lower bounds raise them, before any row is scored.
    pub(super) fn rise_by_bounds(&self) -> bool {
        self.asking.sure_count.is_some()
    }

    /// Whether only the scores of rows that have passed do.
    pub(super) fn rise_by_scores(&self) -> bool {
        !self.rise_by_bounds()
            && (self.wanted.is_some() || matches!(self.asking.questions, Questions::OfJoin(_)))
    }

    /// Whether there are none until enough rows have passed the operators above.
    pub(super) fn are_awaited(&self) -> bool {
        let awaits =
            |wanted: &Wanted| wanted.passed.is_some() && wanted.passed_floor() == f64::NEG_INFINITY;
        self.least == f64::NEG_INFINITY && self.wanted.as_ref().is_some_and(awaits)
    }

    /// Also raises the floors to what has been scored meanwhile.
    pub(super) fn standing(&mut self, rows: &RecordBatch, best: &Mutex<Best>) -> Result<Standing> {
        let mut standing = Standing::default();
        let mut floors = Vec::new();
        if let Questions::OfJoin(asked) = &self.asking.questions {
            floors = asked.floors();
        } else if let (Some(wanted), Some(key)) = (&self.wanted, &self.asking.key) {
            let mut best = locked(best);
            standing.groups = best.places_of(wanted, rows)?;
            let passed = wanted.passed_floor();
            floors.extend(best.floors().map(|own| own.max(passed)).map(|floor| {
                if floor > f64::NEG_INFINITY {
                    key.floor(key.1 * floor)
                } else {
                    floor
                }
            }));
            drop(best);
            standing.owners = owners(&evaluate_all(&wanted.owners, rows)?)?;
            if !key.0.terms.is_empty() {
                standing.boosts = key.boosts(&key.0.terms, rows, wanted.direction.nulls_first);
            }
        }
        self.floors.resize(floors.len(), f64::NEG_INFINITY);
        self.floors
            .iter_mut()
            .zip(floors)
            .for_each(|(own, floor)| *own = own.max(floor));
        if let Some(count) = self.asking.sure_count {
            self.leaders.resize(self.floors.len(), Leaders::new(count));
        }
        Ok(standing)
    }

    /// With the other partitions. Each numbers its groups in its own way, so those are not shared.
    pub(super) fn exchange(&mut self) {
        let has_groups = self
            .wanted
            .as_ref()
            .is_some_and(|wanted| !wanted.groups.is_empty());
        let offers = self.offers.drain(..);
        if let Some(count) = self.asking.sure_count.filter(|_| !has_groups) {
            self.sure.exchange(count, offers, &mut self.floors);
        }
    }

    pub(super) fn rule_out(&self, chance: &Chance) -> bool {
        (self.floors.get(chance.floor)).is_some_and(|&floor| chance.most < floor)
    }

    /// Adds the chances of the likely ones among `rows`, which are places in the block, and gives the others.
    pub(super) fn choose(
        &mut self,
        probe: &Probe,
        round: Round,
        rows: &[u32],
        chances: &mut Vec<Chance>,
    ) -> Vec<Unlikely> {
        let (mut kept, mut likely, mut unlikely) = (Vec::new(), Vec::new(), Vec::new());
        for first in (0..rows.len()).step_by(PIECE) {
            let floor = self.lowest_floor(round, first..rows.len().min(first + PIECE));
            probe.scan(rows, first, floor, &mut kept);
            // What these need has come from memory meanwhile.
            for rough in likely.drain(..) {
                chances.extend(self.refine(probe, round, rough));
            }
            for &rough in &kept {
                let (measure, rank) = (probe.first_bounds(rough), self.rank(round, rough.place));
                if self.beat(measure.most, &rank) {
                    continue;
                }
                if self.beat(measure.least.midpoint(measure.most), &rank) {
                    unlikely.push((rough, measure.most));
                } else {
                    probe.fetch(rough);
                    likely.push(rough);
                }
            }
        }
        chances.extend(
            likely
                .into_iter()
                .filter_map(|rough| self.refine(probe, round, rough)),
        );
        unlikely
    }

    /// Drops those that the floors have passed since.
    pub(super) fn thin_out(&self, round: Round, rows: &mut Vec<Unlikely>) {
        rows.retain(|&(rough, most)| !self.beat(most, &self.rank(round, rough.place)));
    }

    /// Adds the chances of rows that were put off.
    pub(super) fn decide(
        &mut self,
        probe: &Probe,
        round: Round,
        rows: &[Unlikely],
        chances: &mut Vec<Chance>,
    ) {
        let fetch = |&(rough, _): &Unlikely| probe.fetch(rough);
        rows.iter().take(FETCHED_AHEAD).for_each(fetch);
        for (number, &(rough, _)) in rows.iter().enumerate() {
            rows.get(number + FETCHED_AHEAD)
                .inspect(|later| fetch(later));
            chances.extend(self.refine(probe, round, rough));
        }
    }

    /// Holds a row's closest bounds against its floor, and raises that.
    fn refine(&mut self, probe: &Probe, round: Round, rough: Rough) -> Option<Chance> {
        let (measure, rank) = (probe.refine(rough), self.rank(round, rough.place));
        if self.beat(measure.most, &rank) {
            return None;
        }
        let (place, Rank(own, floor, boost)) = (round.start + rough.place, rank);
        let merits = measure + boost;
        if let (Some(leaders), Some(key)) = (self.leaders.get_mut(own), &self.asking.key) {
            let least = key.surely_beats(merits.least);
            let owner = round.standing.owners.get(place).copied();
            leaders.offer(least, owner);
            self.offers
                .extend((least > floor).then_some((own, least, owner)));
            self.floors[own] = floor.max(leaders.floor());
        }
        Some(Chance {
            place: place as u32,
            floor: own,
            most: merits.most,
        })
    }

    /// What the measure must reach for any of these rows of the round to stay.
    fn lowest_floor(&self, round: Round, rows: Range<usize>) -> f64 {
        let are_alike = round.standing.groups.is_empty() && round.standing.boosts.is_empty();
        let needed = |row| {
            let Rank(_, floor, boost) = self.rank(round, row);
            // A boost that is not known gives a NaN, which `max` passes over.
            (floor - boost.most).max(self.least)
        };
        let rows = if are_alike { 0..1 } else { rows };
        rows.map(needed).fold(f64::INFINITY, f64::min)
    }

    /// Whether such a measure is too low for a row of that rank.
    fn beat(&self, measure: f64, Rank(_, floor, boost): &Rank) -> bool {
        measure < self.least || measure + boost.most < *floor
    }

    fn rank(&self, round: Round, row: usize) -> Rank {
        let (place, standing) = (round.start + row, round.standing);
        let own = standing
            .groups
            .get(place)
            .copied()
            .unwrap_or(round.question);
        Rank(
            own,
            self.floors.get(own).copied().unwrap_or(f64::NEG_INFINITY),
            standing.boosts.get(place).copied().unwrap_or(Merits::ZERO),
        )
    }
}
