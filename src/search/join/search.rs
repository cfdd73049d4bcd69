//! Works out, once for a plan, how to run a join.

use std::fmt;
use std::sync::Arc;

use arrow::row::{RowConverter, SortField};
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::{ExecutionPlanProperties, Partitioning};
use kernels::simd::Level;

use super::conditions::in_order;
use super::form::Join;
use super::pairs::{BySide, Columns, Evaluator, Side};
use super::screening::{Screening, screening};
use super::views::Views;
use crate::search::exprs::{Expr, args_of, contains, has_lambda};
use crate::search::keys::RowKeys;
use crate::search::plan::markers::{AMONG_BEST, Ranking};
use crate::search::scan::asking::Asked;
use crate::search::scan::inform::Scans;
use crate::search::score::{Score, comparison, has_comparison, inequality};

/// Where a plan's partitions run.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Partitions {
    AllHere,
    Anywhere,
}

#[derive(Debug)]
pub(super) struct Search {
    pub(super) join: Join,
    pub(super) level: Level,
    pub(super) ranked: Option<Ranked>,
    pub(super) screening: Option<Screening>,
    /// A condition `lesser < greater` or `<=`, which rules out whole blocks of pairs.
    pub(super) ordered: Option<Ordered>,
    pub(super) views: Views,
    /// For the scan of the streamed input.
    pub(super) asked: Option<Arc<Asked>>,
    pub(super) scans: Scans,
    pub(super) on_views: Steps,
    /// For rows whose vectors cannot be computed. The error may be in one that no pair uses.
    pub(super) as_written: Steps,
}

/// What is evaluated on pairs, in this order.
#[derive(Debug)]
pub(super) struct Steps {
    pub(super) conditions: Vec<Evaluator>,
    pub(super) keys: Evaluator,
    pub(super) outputs: Evaluator,
}

#[derive(Debug)]
pub(super) struct Ranked {
    pub(super) ranking: Ranking,
    /// The side whose rows each have their own best. `None` if all pairs are ranked together.
    pub(super) queries: Option<Side>,
    pub(super) converter: RowConverter,
    keys: Vec<Expr>,
    pub(super) owners: Option<Owners>,
}

/// Of the pairs that agree in these keys, only the best counts.
#[derive(Debug)]
pub(super) struct Owners {
    pub(super) on_pairs: Evaluator,
    /// Each in terms of its input.
    pub(super) keys: BySide<Vec<Expr>>,
    /// What tells [blank rows](super::blanks), where NULLs sort first.
    pub(super) blank_tests: Option<BySide<Vec<Expr>>>,
}

#[derive(Debug)]
pub(super) struct Ordered {
    pub(super) lesser: Side,
    /// Each in terms of its input.
    pub(super) values: BySide<Expr>,
}

impl Search {
    /// `None` for a join that neither ranks nor compares the vectors of its two sides.
    pub(super) fn new(
        mut join: Join,
        level: Level,
        partitions: Partitions,
    ) -> Result<Option<Self>> {
        let is_on_pairs =
            |expr: &Expr| comparison(expr).is_some() && join.columns.side_of(expr).is_none();
        let is_search =
            |root: &Expr| args_of(root, &AMONG_BEST).is_some() || contains(root, is_on_pairs);
        // A lambda finds its variables by their place after the columns.
        if join.conditions.iter().chain(&join.outputs).any(has_lambda)
            || !join.conditions.iter().any(is_search)
        {
            return Ok(None);
        }
        let ranked = take_hint(&mut join, partitions)?;
        join.conditions = in_order(&join.conditions)?;
        let keys = ranked.as_ref().map_or(&[][..], |ranked| &ranked.keys);
        let as_written = Steps::new(&join.conditions, keys, &join.outputs, &join.columns)?;

        let mut views = Views::default();
        let conditions = views.use_in(&join.conditions, &mut join.columns)?;
        let keys = views.use_in(keys, &mut join.columns)?;
        let outputs = views.use_in(&join.outputs, &mut join.columns)?;
        let first_key = ranked
            .as_ref()
            .and_then(|ranked| ranked.keys.first().zip(ranked.ranking.directions.first()));
        Ok(Some(Self {
            level,
            screening: screening(&join, first_key, &views),
            ordered: ordered(&join)?,
            on_views: Steps::new(&conditions, &keys, &outputs, &join.columns)?,
            as_written,
            views,
            asked: None,
            scans: Scans::default(),
            ranked,
            join,
        }))
    }

    /// Where a condition compares vectors, they have been scored by the time that pairs are ranked.
    pub(super) fn can_rank_by_estimates(&self) -> bool {
        let has_key = self
            .screening
            .as_ref()
            .is_some_and(|screening| screening.key.is_some());
        has_key && !self.join.conditions.iter().any(has_comparison)
    }

    /// The side whose rows say what their pairs must reach.
    pub(super) fn asking_side(&self) -> Side {
        self.ranked
            .as_ref()
            .and_then(|ranked| ranked.queries)
            .unwrap_or(Side::Held)
    }
}

impl fmt::Display for Search {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "join_type={}", self.join.join_type)?;
        for (held, streamed) in &self.join.keys {
            write!(f, ", on=({held}, {streamed})")?;
        }
        for condition in &self.join.conditions {
            write!(f, ", filter={condition}")?;
        }
        if let Some(ranked) = &self.ranked {
            write!(f, ", best={}", ranked.ranking.count)?;
            for (key, direction) in ranked.keys.iter().zip(&ranked.ranking.directions) {
                write!(f, ", by={key} {direction}")?;
            }
        }
        for key in self
            .ranked
            .iter()
            .filter_map(|ranked| ranked.owners.as_ref())
            .flat_map(|owners| owners.keys.held.iter().chain(&owners.keys.streamed))
        {
            write!(f, ", one_of={key}")?;
        }
        write!(f, ", screened={}", self.screening.is_some())
    }
}

impl Steps {
    fn new(
        conditions: &[Expr],
        keys: &[Expr],
        outputs: &[Expr],
        columns: &Columns,
    ) -> Result<Self> {
        let conditions = conditions.chunks(1).map(|one| Evaluator::new(one, columns));
        Ok(Self {
            conditions: conditions.collect::<Result<_>>()?,
            keys: Evaluator::new(keys, columns)?,
            outputs: Evaluator::new(outputs, columns)?,
        })
    }
}

/// Removes the hint from the conditions, and reads it.
fn take_hint(join: &mut Join, partitions: Partitions) -> Result<Option<Ranked>> {
    let hints = Vec::from_iter(
        join.conditions
            .extract_if(.., |condition| args_of(condition, &AMONG_BEST).is_some()),
    );
    let Some((ranking, parts)) = hints
        .first()
        .and_then(|hint| Ranking::read(args_of(hint, &AMONG_BEST)?))
    else {
        return Ok(None);
    };
    let keys = parts.keys;
    let mut owners = None;
    if let ([key, ..], [_, ..]) = (keys, parts.owners) {
        let blanks_of = ranking.directions[0].nulls_first.then_some(key);
        let can_wait = partitions == Partitions::AllHere
            && !matches!(join.streamed.output_partitioning(), Partitioning::Hash(..));
        owners = read_owners(parts.owners, blanks_of, &join.columns)?
            .filter(|_| blanks_of.is_none() || can_wait);
        if owners.is_none() {
            return Ok(None);
        }
    }
    let schema = join.columns.schema();
    let mut fields = Vec::new();
    for (key, &direction) in keys.iter().zip(&ranking.directions) {
        fields.push(SortField::new_with_options(
            key.data_type(&schema)?,
            direction,
        ));
    }
    if !RowConverter::supports_fields(&fields) || !join.gives_pairs() {
        return Ok(None);
    }
    Ok(Some(Ranked {
        ranking,
        queries: join.columns.side_of(parts.query_column),
        converter: RowConverter::new(fields)?,
        keys: keys.to_vec(),
        owners,
    }))
}

/// `blanks_of` is the key by which blank rows must be told, if any.
fn read_owners(
    all: &[Expr],
    blanks_of: Option<&Expr>,
    columns: &Columns,
) -> Result<Option<Owners>> {
    for key in all {
        if !RowKeys::supports(&key.data_type(&columns.schema())?) {
            return Ok(None);
        }
    }
    let mut blank_tests = None;
    if let Some(key) = blanks_of {
        let Some(score) = Score::of(key) else {
            return Ok(None);
        };
        // A vector that has a score with itself has one with any such vector.
        let mut tests = Vec::from_iter(score.terms.iter().map(|(term, _)| Arc::clone(term)));
        for own in &score.vectors {
            let as_own = |arg: Expr| {
                Ok(Transformed::yes(if score.vectors.contains(&arg) {
                    Arc::clone(own)
                } else {
                    arg
                }))
            };
            tests.push(Arc::clone(&score.call).map_children(as_own)?.data);
        }
        blank_tests = columns.by_side(&tests)?;
    }
    let keys = columns
        .by_side(all)?
        .filter(|_| blank_tests.is_some() == blanks_of.is_some());
    let on_pairs = Evaluator::new(all, columns)?;
    Ok(keys.map(|keys| Owners {
        on_pairs,
        keys,
        blank_tests,
    }))
}

fn ordered(join: &Join) -> Result<Option<Ordered>> {
    let columns = &join.columns;
    for (lesser, greater) in join.conditions.iter().filter_map(inequality) {
        let (side, held, streamed) = match (columns.side_of(lesser), columns.side_of(greater)) {
            (Some(Side::Held), Some(Side::Streamed)) => (Side::Held, lesser, greater),
            (Some(Side::Streamed), Some(Side::Held)) => (Side::Streamed, greater, lesser),
            _ => continue,
        };
        let value_type = held.data_type(&columns.schema())?;
        let is_whole = value_type.is_integer() || value_type.is_temporal();
        if is_whole
            && value_type == streamed.data_type(&columns.schema())?
            && !is_volatile(held)
            && !is_volatile(streamed)
        {
            let values = BySide {
                held: columns.on_its_input(held)?,
                streamed: columns.on_its_input(streamed)?,
            };
            return Ok(Some(Ordered {
                lesser: side,
                values,
            }));
        }
    }
    Ok(None)
}
