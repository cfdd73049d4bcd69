//! Drops the rows that the sort or window above would drop for their first key. Ties stay.

use std::sync::Arc;

use arrow::array::{AsArray, BooleanArray, RecordBatch};
use arrow::buffer::BooleanBuffer;
use arrow::compute::{SortOptions, cast};
use arrow::datatypes::{DataType, Float64Type};
use datafusion::common::Result;
use hashbrown::HashMap;

use super::sure::Runs;
use crate::search::exprs::{Expr, evaluate, evaluate_all};
use crate::search::keys::RowKeys;
use crate::search::leaders::{Leaders, owners};
use crate::search::plan::markers::Ranking;

/// Beyond so many groups times rows, further groups keep all their rows. That bounds the memory.
const MOST_ENTRIES: usize = 1 << 18;

/// In each group, only the first `count` rows by `key` matter.
#[derive(Debug, Clone)]
pub(super) struct Wanted {
    pub(super) count: usize,
    pub(super) key: Expr,
    pub(super) direction: SortOptions,
    pub(super) groups: Vec<Expr>,
    /// Of the rows that agree in these, only the best counts.
    pub(super) owners: Vec<Expr>,
    /// The best of the rows that have [passed](super::passed) all operators between, if they get there in time.
    pub(super) passed: Option<Arc<Runs>>,
}

impl Wanted {
    /// From the arguments of a hint.
    pub(super) fn read(args: &[Expr]) -> Option<Self> {
        let (ranking, parts) = Ranking::read(args)?;
        let direction = *ranking.directions.first()?;
        // An owner with a NULL and only dropped rows besides would seem to have the best key of all.
        let is_safe = parts.owners.is_empty() || !direction.nulls_first;
        is_safe.then(|| Self {
            count: ranking.count,
            key: parts.keys[0].clone(),
            direction,
            groups: parts.groups.to_vec(),
            owners: parts.owners.to_vec(),
            passed: parts.groups.is_empty().then(Arc::default),
        })
    }

    pub(super) fn exprs(&self) -> impl Iterator<Item = &Expr> {
        [&self.key]
            .into_iter()
            .chain(&self.groups)
            .chain(&self.owners)
    }

    pub(super) fn map(&self, mut rewrite: impl FnMut(&Expr) -> Result<Expr>) -> Result<Self> {
        Ok(Self {
            key: rewrite(&self.key)?,
            groups: self
                .groups
                .iter()
                .map(&mut rewrite)
                .collect::<Result<_>>()?,
            owners: self
                .owners
                .iter()
                .map(&mut rewrite)
                .collect::<Result<_>>()?,
            passed: self.passed.clone(),
            ..*self
        })
    }

    /// Marks the rows that those which have passed do not beat. `None` if that cannot be told yet, or if a
    /// key fails: its row may never get as far as the sort.
    pub(super) fn unbeaten(&self, batch: &RecordBatch) -> Option<BooleanArray> {
        let floor = Some(self.passed_floor()).filter(|&floor| floor > f64::NEG_INFINITY)?;
        let merits = self.merits(batch).ok()?;
        let is_beaten = |row: usize| merits[row] < floor;
        Some(BooleanBuffer::collect_bool(merits.len(), |row| !is_beaten(row)).into())
    }

    pub(super) fn passed_floor(&self) -> f64 {
        (self.passed.as_ref()).map_or(f64::NEG_INFINITY, |passed| passed.floor())
    }

    /// A NaN is never beaten and beats none, wherever it sorts. So is a NULL that sorts first.
    pub(super) fn merits(&self, batch: &RecordBatch) -> Result<Vec<f64>> {
        let keys = cast(&evaluate(&self.key, batch)?, &DataType::Float64)?;
        let sign = if self.direction.descending { 1.0 } else { -1.0 };
        let of_null = if self.direction.nulls_first {
            f64::NAN
        } else {
            f64::NEG_INFINITY
        };
        let keys = keys.as_primitive::<Float64Type>().iter();
        Ok(keys
            .map(|key| key.map_or(of_null, |key| sign * key))
            .collect())
    }
}

/// What one partition has seen.
#[derive(Default)]
pub(super) struct Best {
    groups: Vec<Leaders>,
    places: HashMap<Vec<u8>, usize>,
}

impl Best {
    /// Marks the rows that may still be wanted.
    pub(super) fn choose(&mut self, wanted: &Wanted, batch: &RecordBatch) -> Result<BooleanArray> {
        let merits = wanted.merits(batch)?;
        let owners = owners(&evaluate_all(&wanted.owners, batch)?)?;
        let places = self.places_of(wanted, batch)?;
        let place_of = |row: usize| places.get(row).copied().unwrap_or(0);
        for (row, &merit) in merits.iter().enumerate() {
            if let Some(leaders) = self.groups.get_mut(place_of(row)) {
                leaders.offer(merit, owners.get(row).copied());
            }
        }
        let is_beaten = |row: usize| {
            self.groups
                .get(place_of(row))
                .is_some_and(|leaders| merits[row] < leaders.floor())
        };
        Ok(BooleanBuffer::collect_bool(merits.len(), |row| !is_beaten(row)).into())
    }

    /// What each group's key must reach. It is negated where low keys are wanted.
    pub(super) fn floors(&self) -> impl Iterator<Item = f64> {
        self.groups.iter().map(Leaders::floor)
    }

    /// Each row's place in `groups`, which is past the end if there is no room for its group.
    /// Empty if all rows are one group.
    pub(super) fn places_of(&mut self, wanted: &Wanted, batch: &RecordBatch) -> Result<Vec<usize>> {
        let keys = RowKeys::of_groups(&evaluate_all(&wanted.groups, batch)?, batch.num_rows())?;
        let mut place_of = |key: &[u8]| match self.places.get(key) {
            Some(&place) => place,
            None if self.groups.len() >= MOST_ENTRIES / wanted.count => usize::MAX,
            None => {
                self.groups.push(Leaders::new(wanted.count));
                *self.places.entry_ref(key).or_insert(self.groups.len() - 1)
            }
        };
        if wanted.groups.is_empty() {
            place_of(&[]);
            return Ok(Vec::new());
        }
        Ok(keys.iter().map(|(_, key)| place_of(key)).collect())
    }
}
