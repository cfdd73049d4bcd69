//! Lets through the rows that an index cannot rule out. The scan then does to them what it does to any.
//!
//! Each row's upper bound by four bits is held against a *floor*: a threshold, or what enough other rows
//! are sure to reach. A row that stays gets closer bounds by eight. Where those raise the floor, the rows
//! wait until the end, when few of them still reach it.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{RecordBatch, UInt32Array};
use arrow::compute::take_record_batch;
use datafusion::common::Result;
use datafusion::physical_plan::metrics::Count;

use super::asking::{Asking, Questions};
use super::best::{Best, Wanted};
use super::sure::{Offer, Sure};
use crate::functions::vector::read::vectors;
use crate::search::exprs::{evaluate_all, row_numbers, value_of};
use crate::search::index::Codes;
use crate::search::leaders::{Leaders, Owner, owners};
use crate::search::score::{Merits, floor_of_threshold};
use kernels::column::Operand;
use kernels::simd;
use kernels::vector::codes::{PIECE, Probe, Question, Rough};

/// Where only scores raise the floor, so many rows are scored first, and then twice as many sifted each time.
const FIRST_STEP: usize = 128;
/// So many rows may wait.
const MOST_WAITING: usize = 8192;
/// From this size on, a step that rules out under half of its rows shows that the bound is of little use.
const TELLING_STEP: usize = 2048;
const LONGEST_PAUSE: usize = 64;

/// `T` tells the scan where a batch came from.
pub(super) struct Sieve<T> {
    asking: Asking,
    /// Its expressions, like the key's terms, are in terms of the rows.
    wanted: Option<Wanted>,
    questions: Vec<Question>,
    /// What the threshold asks of the measure.
    least: f64,
    /// For each group of rows, or each question of a join.
    floors: Vec<f64>,
    leaders: Vec<Leaders>,
    sure: Arc<Sure>,
    /// The lower bounds that the other partitions have yet to hear of.
    offers: Vec<Offer>,
    unsifted: Option<(RecordBatch, Codes, T)>,
    step: usize,
    waiting: VecDeque<(RecordBatch, Vec<Chance>, T)>,
    /// How many steps in a row were of little use, and for how many more all rows pass.
    failures: u32,
    pause: usize,
    scored: Count,
}

/// A row that may be wanted: its place in its batch, that of its floor, and the most that it can reach.
#[derive(Clone, Copy)]
struct Chance(u32, usize, f64);

/// What ranks the rows of one step. Each list is empty if it says nothing.
#[derive(Default)]
struct Standing {
    groups: Vec<usize>,
    owners: Vec<Owner>,
    boosts: Vec<Merits>,
}

impl<T: Clone> Sieve<T> {
    /// `None` if the questions are not such as an index can answer. If one cannot be read, its score will say so.
    pub(super) fn new(
        asking: &Asking,
        wanted: Option<&Wanted>,
        sure: Arc<Sure>,
        scored: Count,
    ) -> Option<Self> {
        let (questions, least) = match &asking.questions {
            Questions::OfJoin(asked) => (asked.questions.get()?.clone(), f64::NEG_INFINITY),
            Questions::Constant {
                vector,
                goal,
                threshold,
            } => {
                let vector = vectors(&Operand::constant(value_of(vector).ok()?, 1)).ok()?;
                (
                    vec![Question::new(simd::level(), *goal, &vector, 0)?],
                    threshold
                        .as_ref()
                        .map_or(f64::NEG_INFINITY, floor_of_threshold),
                )
            }
        };
        let mut sieve = Self {
            asking: asking.clone(),
            wanted: wanted.filter(|_| asking.key.is_some()).cloned(),
            questions,
            least,
            floors: Vec::new(),
            leaders: Vec::new(),
            sure,
            offers: Vec::new(),
            unsifted: None,
            step: usize::MAX,
            waiting: VecDeque::new(),
            failures: 0,
            pause: 0,
            scored,
        };
        if sieve.needs_scores() {
            sieve.step = FIRST_STEP;
        }
        Some(sieve)
    }

    fn needs_scores(&self) -> bool {
        self.asking.sure_count.is_none()
            && (self.wanted.is_some() || matches!(self.asking.questions, Questions::OfJoin(_)))
    }

    /// Whether the next batch needs its codes.
    pub(super) fn is_at_work(&self) -> bool {
        self.pause == 0
    }

    /// The rows' numbers must rise. Call it when [`Self::next`] has nothing more.
    pub(super) fn push(&mut self, rows: RecordBatch, codes: Codes, origin: T) {
        self.unsifted = Some((rows, codes, origin));
    }

    /// The rows to score now, in their order. `None` asks for the next batch.
    pub(super) fn next(&mut self, best: &Mutex<Best>) -> Result<Option<Vec<(RecordBatch, T)>>> {
        let Some((rows, codes, origin)) = self.unsifted.take() else {
            return Ok(None);
        };
        let (count, rest) = (
            self.step.min(rows.num_rows()),
            rows.num_rows().saturating_sub(self.step),
        );
        self.step = self.step.saturating_mul(2);
        let chances = self.sift(&rows.slice(0, count), &codes, best);
        self.waiting
            .push_back((rows.slice(0, count), chances, origin.clone()));
        if rest > 0 {
            self.unsifted = Some((rows.slice(count, rest), codes, origin));
        }
        self.exchange();
        self.thin_out()?;
        self.waiting.pop_back_if(|(rows, ..)| rows.num_rows() == 0);
        let waiting: usize = self.waiting.iter().map(|(rows, ..)| rows.num_rows()).sum();
        if self.asking.sure_count.is_none() || waiting >= MOST_WAITING {
            return self.finish().map(Some);
        }
        Ok(Some(Vec::new()))
    }

    /// The rows that still wait.
    pub(super) fn finish(&mut self) -> Result<Vec<(RecordBatch, T)>> {
        self.exchange();
        for _ in 0..self.waiting.len() {
            self.waiting.rotate_left(1);
            self.thin_out()?;
        }
        let rows = self
            .waiting
            .drain(..)
            .filter(|(rows, ..)| rows.num_rows() > 0);
        let rows = Vec::from_iter(rows.map(|(rows, _, origin)| (rows, origin)));
        self.scored
            .add(rows.iter().map(|(rows, _)| rows.num_rows()).sum());
        Ok(rows)
    }

    /// Each partition numbers its groups in its own way, so those are not shared.
    fn exchange(&mut self) {
        let has_groups = self
            .wanted
            .as_ref()
            .is_some_and(|wanted| !wanted.groups.is_empty());
        let offers = self.offers.drain(..);
        if let Some(count) = self.asking.sure_count.filter(|_| !has_groups) {
            self.sure.exchange(count, offers, &mut self.floors);
        }
    }

    /// Leaves of the last waiting batch the rows that have a chance.
    fn thin_out(&mut self) -> Result<()> {
        let Some((rows, chances, _)) = self.waiting.back_mut() else {
            return Ok(());
        };
        chances.retain(|&Chance(_, floor, most)| {
            !self.floors.get(floor).is_some_and(|&floor| most < floor)
        });
        let mut kept = Vec::new();
        for chance in chances {
            if kept.last() != Some(&chance.0) {
                kept.push(chance.0);
            }
            chance.0 = kept.len() as u32 - 1;
        }
        if kept.len() < rows.num_rows() {
            *rows = take_record_batch(rows, &UInt32Array::from(kept))?;
        }
        Ok(())
    }

    /// The chances, in the order of their rows.
    fn sift(&mut self, rows: &RecordBatch, codes: &Codes, best: &Mutex<Best>) -> Vec<Chance> {
        let unknown = |places: Range<usize>| {
            places.map(|place| Chance(place as u32, usize::MAX, f64::INFINITY))
        };
        let standing = self
            .is_at_work()
            .then(|| self.standing(rows, best).ok())
            .flatten();
        // An expression that fails here will do so again, if its row gets that far.
        let Some(standing) = standing else {
            self.pause = self.pause.saturating_sub(1);
            return unknown(0..rows.num_rows()).collect();
        };
        let (numbers, mut chances, mut done) = (row_numbers(rows), Vec::new(), 0);
        for (first, block) in codes {
            let [start, end] = [*first, first + block.rows() as i64]
                .map(|edge| numbers.partition_point(|&number| number < edge));
            let questions = std::mem::take(&mut self.questions);
            let probes = (start < end).then(|| {
                Option::<Vec<_>>::from_iter(questions.iter().map(|question| question.probe(block)))
            });
            if let Some(probes) = probes.flatten() {
                chances.extend(unknown(done..start));
                let in_block = Vec::from_iter(
                    numbers[start..end]
                        .iter()
                        .map(|number| (number - first) as u32),
                );
                for (question, probe) in probes.iter().enumerate() {
                    self.choose(probe, question, (start, &in_block), &standing, &mut chances);
                }
                done = end;
            }
            self.questions = questions;
        }
        chances.extend(unknown(done..rows.num_rows()));
        chances.sort_by_key(|chance| chance.0);
        if done > 0 && rows.num_rows() >= TELLING_STEP {
            self.judge(2 * chances.len() > rows.num_rows());
        }
        chances
    }

    /// The rows of one block, which start at that place in their step.
    fn choose(
        &mut self,
        probe: &Probe,
        question: usize,
        (start, rows): (usize, &[u32]),
        standing: &Standing,
        chances: &mut Vec<Chance>,
    ) {
        let (mut latest, mut earlier) = (Vec::new(), Vec::new());
        for first in (0..rows.len()).step_by(PIECE) {
            let places = start + first..start + rows.len().min(first + PIECE);
            let floor = self.lowest_floor(places, question, standing);
            probe.scan(rows, first, floor, &mut latest);
            self.refine(probe, question, (start, &earlier), standing, chances);
            std::mem::swap(&mut latest, &mut earlier);
        }
        self.refine(probe, question, (start, &earlier), standing, chances);
    }

    /// What the measure must reach for any of these rows to stay.
    fn lowest_floor(&self, places: Range<usize>, question: usize, standing: &Standing) -> f64 {
        let are_alike = standing.groups.is_empty() && standing.boosts.is_empty();
        let needed = |place| {
            let (_, floor, boost) = self.rank_of(place, question, standing);
            // A boost that is not known leaves no floor, since `max` passes over a NaN.
            (floor - boost.most).max(self.least)
        };
        let places = if are_alike { 0..1 } else { places };
        places.map(needed).fold(f64::INFINITY, f64::min)
    }

    /// Holds the closest bounds of these rows against their floors, and raises those.
    fn refine(
        &mut self,
        probe: &Probe,
        question: usize,
        (start, rows): (usize, &[Rough]),
        standing: &Standing,
        chances: &mut Vec<Chance>,
    ) {
        for &rough in rows {
            let place = start + rough.place;
            let (own, floor, boost) = self.rank_of(place, question, standing);
            let is_beaten = |most: f64| most < self.least || most + boost.most < floor;
            if is_beaten(probe.most(rough)) {
                continue;
            }
            let measure = probe.refine(rough);
            if is_beaten(measure.most) {
                continue;
            }
            let merits = measure + boost;
            chances.push(Chance(place as u32, own, merits.most));
            if let (Some(leaders), Some(key)) = (self.leaders.get_mut(own), &self.asking.key) {
                let least = key.surely_beats(merits.least);
                let owner = standing.owners.get(place).copied();
                leaders.offer(least, owner);
                self.offers
                    .extend((least > floor).then_some((own, least, owner)));
                self.floors[own] = floor.max(leaders.floor());
            }
        }
    }

    /// The place of a row's floor, that floor, and the row's boost.
    fn rank_of(&self, place: usize, question: usize, standing: &Standing) -> (usize, f64, Merits) {
        let own = standing.groups.get(place).copied().unwrap_or(question);
        (
            own,
            self.floors.get(own).copied().unwrap_or(f64::NEG_INFINITY),
            standing.boosts.get(place).copied().unwrap_or(Merits::ZERO),
        )
    }

    /// Each failure doubles the pause.
    fn judge(&mut self, has_failed: bool) {
        self.failures = if has_failed { self.failures + 1 } else { 0 };
        self.pause = 2usize
            .saturating_pow(self.failures)
            .saturating_sub(2)
            .min(LONGEST_PAUSE);
    }

    /// Also raises the floors to what has been scored meanwhile.
    fn standing(&mut self, rows: &RecordBatch, best: &Mutex<Best>) -> Result<Standing> {
        let mut standing = Standing::default();
        let mut floors = Vec::new();
        if let Questions::OfJoin(asked) = &self.asking.questions {
            floors = asked.floors();
        } else if let (Some(wanted), Some(key)) = (&self.wanted, &self.asking.key) {
            let mut best = best.lock().unwrap_or_else(PoisonError::into_inner);
            standing.groups = best.places_of(wanted, rows)?;
            floors.extend(best.floors().map(|floor| {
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
}
