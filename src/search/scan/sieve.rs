//! Lets through the rows that an index cannot rule out. The scan then does to them what it does to any.
//!
//! It sifts them in steps, by their [floors](super::floors). Where bounds raise those, the rows wait until
//! the end, when few of them still reach theirs.

use std::sync::{Arc, Mutex};

use arrow::array::{RecordBatch, UInt32Array};
use arrow::compute::take_record_batch;
use datafusion::common::Result;
use datafusion::physical_plan::metrics::Count;

use super::asking::{Asking, Questions};
use super::best::{Best, Wanted};
use super::floors::{Chance, Floors, Round, Standing, Unlikely};
use super::sure::Sure;
use crate::functions::vector::read::vectors;
use crate::search::exprs::{row_numbers, value_of};
use crate::search::index::{Coded, Codes};
use kernels::column::Operand;
use kernels::simd;
use kernels::vector::codes::{Block, Question};

/// Where only scores raise the floor, so many rows are scored first, and then twice as many sifted each time.
const FIRST_STEP: usize = 128;
/// So many rows may wait to be scored.
const MOST_WAITING: usize = 8192;
/// So much memory may be held for the rows that are put off.
const MOST_OPEN_BYTES: usize = 8 << 20;
/// From this size on, a step that rules out under half of its rows shows that the bound is of little use.
const TELLING_STEP: usize = 2048;
const LONGEST_PAUSE: usize = 64;

/// `T` tells the scan where a batch came from.
pub(super) struct Sieve<T> {
    questions: Vec<Question>,
    floors: Floors,
    unsifted: Option<(RecordBatch, Codes, T)>,
    step_rows: usize,
    /// The steps that may have rows that are put off. They follow the decided ones.
    open: Vec<OpenStep<T>>,
    open_bytes: usize,
    decided: Vec<Step<T>>,
    /// How many chances both have.
    waiting: usize,
    /// How many steps in a row were of little use, and for how many more all rows pass.
    failures: u32,
    pause: usize,
    scored: Count,
}

struct Step<T> {
    rows: RecordBatch,
    chances: Vec<Chance>,
    origin: T,
}

struct OpenStep<T> {
    step: Step<T>,
    standing: Standing,
    put_off: Vec<PutOff>,
    has_codes: bool,
}

/// The unlikely rows of one [`Round`].
struct PutOff {
    block: Block,
    question: usize,
    start: usize,
    rows: Vec<Unlikely>,
}

impl<T: Clone> Sieve<T> {
    /// `None` if the questions are not such as an index can answer. If one cannot be read, its score will say so.
    pub(super) fn new(
        asking: &Asking,
        wanted: Option<&Wanted>,
        sure: Arc<Sure>,
        scored: Count,
    ) -> Option<Self> {
        let questions = match &asking.questions {
            Questions::OfJoin(asked) => asked.questions.get()?.clone(),
            Questions::Constant { vector, goal, .. } => {
                let vector = vectors(&Operand::constant(value_of(vector).ok()?, 1)).ok()?;
                vec![Question::new(simd::level(), *goal, &vector, 0)?]
            }
        };
        let floors = Floors::new(asking, wanted, sure);
        Some(Self {
            questions,
            step_rows: if floors.rise_by_scores() {
                FIRST_STEP
            } else {
                usize::MAX
            },
            floors,
            unsifted: None,
            open: Vec::new(),
            open_bytes: 0,
            decided: Vec::new(),
            waiting: 0,
            failures: 0,
            pause: 0,
            scored,
        })
    }

    /// Whether the next batch needs its codes.
    pub(super) fn is_at_work(&self) -> bool {
        self.pause == 0 && !self.floors.are_awaited()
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
        let count = self.step_rows.min(rows.num_rows());
        self.step_rows = self.step_rows.saturating_mul(2);
        let open = self.sift(rows.slice(0, count), origin.clone(), &codes, best);
        self.waiting += open.step.chances.len();
        self.open_bytes += open.bytes();
        self.open.push(open);
        let are_held = codes.iter().all(|coded| coded.is_held);
        if count < rows.num_rows() {
            self.unsifted = Some((rows.slice(count, rows.num_rows() - count), codes, origin));
        }

        self.floors.exchange();
        if !are_held || self.open_bytes >= MOST_OPEN_BYTES || self.waiting >= MOST_WAITING {
            self.decide()?;
        }
        if !self.floors.rise_by_bounds() || self.waiting >= MOST_WAITING {
            return self.finish().map(Some);
        }
        Ok(Some(Vec::new()))
    }

    /// The rows that still wait.
    pub(super) fn finish(&mut self) -> Result<Vec<(RecordBatch, T)>> {
        self.floors.exchange();
        self.decide()?;
        self.waiting = 0;
        let mut ready = Vec::new();
        for mut step in self.decided.drain(..) {
            step.thin_out(&self.floors)?;
            self.scored.add(step.rows.num_rows());
            ready.extend((step.rows.num_rows() > 0).then_some((step.rows, step.origin)));
        }
        Ok(ready)
    }

    fn sift(
        &mut self,
        rows: RecordBatch,
        origin: T,
        codes: &[Coded],
        best: &Mutex<Best>,
    ) -> OpenStep<T> {
        // An expression that fails here will do so again, if its row gets that far.
        let standing = self
            .is_at_work()
            .then(|| self.floors.standing(&rows, best).ok())
            .flatten();
        let codes = if standing.is_some() { codes } else { &[] };
        let standing = standing.unwrap_or_default();
        self.pause = self.pause.saturating_sub(1);

        let (numbers, mut chances, mut put_off, mut done) =
            (row_numbers(&rows), Vec::new(), Vec::new(), 0);
        for Coded { first, block, .. } in codes {
            let [start, end] = [*first, first + block.rows() as i64]
                .map(|edge| numbers.partition_point(|&number| number < edge));
            let probes = self.questions.iter().map(|question| question.probe(block));
            let Some(probes) = (start < end)
                .then(|| Option::<Vec<_>>::from_iter(probes))
                .flatten()
            else {
                continue;
            };
            chances.extend((done..start).map(Chance::unknown));
            let in_block = Vec::from_iter(
                numbers[start..end]
                    .iter()
                    .map(|number| (number - first) as u32),
            );
            for (question, probe) in probes.iter().enumerate() {
                let round = Round {
                    question,
                    start,
                    standing: &standing,
                };
                let rows = self.floors.choose(probe, round, &in_block, &mut chances);
                put_off.push(PutOff {
                    block: block.clone(),
                    question,
                    start,
                    rows,
                });
            }
            done = end;
        }
        chances.extend((done..rows.num_rows()).map(Chance::unknown));

        OpenStep {
            step: Step {
                rows,
                chances,
                origin,
            },
            standing,
            put_off,
            has_codes: done > 0,
        }
    }

    /// Refines the rows that were put off and still reach their floors.
    fn decide(&mut self) -> Result<()> {
        self.open_bytes = 0;
        for open in std::mem::take(&mut self.open) {
            self.waiting -= open.step.chances.len();
            let (mut step, standing) = (open.step, &open.standing);
            for PutOff {
                block,
                question,
                start,
                mut rows,
            } in open.put_off
            {
                let round = Round {
                    question,
                    start,
                    standing,
                };
                self.floors.thin_out(round, &mut rows);
                if !rows.is_empty()
                    && let Some(probe) = self.questions[question].probe(&block)
                {
                    self.floors.decide(&probe, round, &rows, &mut step.chances);
                }
            }
            if open.has_codes && step.rows.num_rows() >= TELLING_STEP {
                self.judge(2 * step.chances.len() > step.rows.num_rows());
            }
            step.chances.sort_by_key(|chance| chance.place);
            step.thin_out(&self.floors)?;
            self.waiting += step.chances.len();
            self.decided
                .extend((step.rows.num_rows() > 0).then_some(step));
        }
        Ok(())
    }

    /// Each failure doubles the pause.
    fn judge(&mut self, has_failed: bool) {
        self.failures = if has_failed { self.failures + 1 } else { 0 };
        self.pause = 2usize
            .saturating_pow(self.failures)
            .saturating_sub(2)
            .min(LONGEST_PAUSE);
    }
}

impl<T> OpenStep<T> {
    fn bytes(&self) -> usize {
        let put_off = self.put_off.iter().map(|some| size_of_val(&*some.rows));
        self.step.rows.get_array_memory_size() + self.standing.bytes() + put_off.sum::<usize>()
    }
}

impl<T> Step<T> {
    /// Leaves the rows that have a chance. The chances are in the order of their rows.
    fn thin_out(&mut self, floors: &Floors) -> Result<()> {
        self.chances.retain(|chance| !floors.rule_out(chance));
        let mut kept = Vec::new();
        for chance in &mut self.chances {
            if kept.last() != Some(&chance.place) {
                kept.push(chance.place);
            }
            chance.place = kept.len() as u32 - 1;
        }
        if kept.len() < self.rows.num_rows() {
            self.rows = take_record_batch(&self.rows, &UInt32Array::from(kept))?;
        }
        Ok(())
    }
}
