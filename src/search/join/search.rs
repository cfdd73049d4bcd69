//! Works out, once for a plan, how to run a join.

use std::fmt;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::Field;
use arrow::row::{RowConverter, SortField};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr::expressions::{BinaryExpr, LambdaExpr};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use kernels::simd::Level;

use super::Expr;
use super::form::Join;
use super::pairs::{BySide, Columns, Evaluator, Side, Source, evaluate_all};
use super::score::{Score, comparison, has_comparison, literal, steps, without_masks};
use crate::functions::vector::read::{as_views, view_type};
use crate::planning::attempt::ATTEMPT;
use crate::search::plan::markers::{AMONG_BEST, Ranking};
use kernels::vector::screen::Goal;

#[derive(Debug)]
pub(super) struct Search {
    pub(super) join: Join,
    pub(super) level: Level,
    pub(super) ranked: Option<Ranked>,
    pub(super) screening: Option<Screening>,
    /// A condition `lesser < greater` or `<=`, which rules out whole blocks of pairs.
    pub(super) ordered: Option<Ordered>,
    /// The vectors that are compared, each in terms of its input. They are computed once for each
    /// row and added to the input as views, which a pair can pick without a copy.
    vectors: BySide<Vec<Expr>>,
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
}

#[derive(Debug)]
pub(super) struct Screening {
    pub(super) goal: Goal,
    /// Among the columns of each input.
    pub(super) vectors: BySide<usize>,
    /// A condition, and the constant that it compares with.
    pub(super) threshold: Option<(Directed, Expr)>,
    /// The first key of the ranking.
    pub(super) key: Option<Directed>,
}

/// A score, and 1 if high values are wanted or -1 if low ones are.
#[derive(Debug, Clone)]
pub(super) struct Directed(Score, f64);

impl Directed {
    fn sign(&self) -> f64 {
        self.0.sign(self.1)
    }

    pub(super) fn floor(&self, bound: f64) -> f64 {
        self.0.floor(self.1, bound)
    }

    fn agrees_with(&self, other: &Self) -> bool {
        let [a, b] = &self.0.vectors;
        self.0.measure == other.0.measure
            && self.sign() == other.sign()
            && other.0.vectors.contains(a)
            && other.0.vectors.contains(b)
    }
}

#[derive(Debug)]
pub(super) struct Ordered {
    pub(super) lesser: Side,
    /// Each in terms of its input.
    pub(super) values: BySide<Expr>,
}

impl Search {
    /// `None` for a join that neither ranks nor compares the vectors of its two sides.
    pub(super) fn new(mut join: Join, level: Level) -> Result<Option<Self>> {
        // A lambda finds its variables by their place after the columns.
        let has_lambda =
            |root: &Expr| matches!(root.exists(|expr| Ok(expr.is::<LambdaExpr>())), Ok(true));
        if join.conditions.iter().chain(&join.outputs).any(has_lambda) {
            return Ok(None);
        }
        let ranked = take_hint(&mut join)?;
        let compares_sides = |root: &Expr| {
            let is_on_pairs =
                |expr: &Expr| comparison(expr).is_some() && join.columns.side_of(expr).is_none();
            matches!(root.exists(|expr| Ok(is_on_pairs(expr))), Ok(true))
        };
        if ranked.is_none() && !join.conditions.iter().any(compares_sides) {
            return Ok(None);
        }
        join.conditions = in_order(&join.conditions)?;
        let keys = ranked.as_ref().map_or(&[][..], |ranked| &ranked.keys);
        let as_written = Steps::new(&join.conditions, keys, &join.outputs, &join.columns)?;

        let mut views = Views::default();
        let conditions = views.use_in(&join.conditions, &mut join.columns)?;
        let keys = views.use_in(keys, &mut join.columns)?;
        let outputs = views.use_in(&join.outputs, &mut join.columns)?;
        Ok(Some(Self {
            level,
            screening: screening(&join, ranked.as_ref(), &views),
            ordered: ordered(&join)?,
            on_views: Steps::new(&conditions, &keys, &outputs, &join.columns)?,
            as_written,
            vectors: views.vectors,
            ranked,
            join,
        }))
    }

    /// Whether pairs whose estimates lie apart rank in that order. Where a condition compares
    /// vectors, they have been scored by then anyway.
    pub(super) fn can_rank_by_estimates(&self) -> bool {
        let key = self
            .screening
            .as_ref()
            .and_then(|screening| screening.key.as_ref());
        key.is_some_and(|key| key.0.keeps_differences())
            && !self.join.conditions.iter().any(has_comparison)
    }

    /// The batch's columns and the views of its vectors. `None` if those cannot be computed.
    pub(super) fn with_views(&self, side: Side, batch: &RecordBatch) -> Option<Vec<ArrayRef>> {
        let mut columns = batch.columns().to_vec();
        for vectors in evaluate_all(&self.vectors[side], batch).ok()? {
            columns.push(as_views(vectors).ok()?);
        }
        Some(columns)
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
fn take_hint(join: &mut Join) -> Result<Option<Ranked>> {
    let hint_args = |condition: &Expr| {
        let call = condition.downcast_ref::<ScalarFunctionExpr>()?;
        (*call.fun() == **AMONG_BEST).then(|| call.args().to_vec())
    };
    let args = join.conditions.iter().find_map(hint_args);
    join.conditions
        .retain(|condition| hint_args(condition).is_none());
    let Some([text, query_column, keys @ ..]) = args.as_deref() else {
        return Ok(None);
    };
    let ranking = literal(text).and_then(|text| Ranking::from_text(text.try_as_str()??));
    let Some(ranking) = ranking.filter(|ranking| ranking.directions.len() == keys.len()) else {
        return Ok(None);
    };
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
        queries: join.columns.side_of(query_column),
        converter: RowConverter::new(fields)?,
        keys: keys.to_vec(),
    }))
}

/// The cheap conditions first, and each guard before what it guards.
fn in_order(conditions: &[Expr]) -> Result<Vec<Expr>> {
    let (costly, mut all): (Vec<_>, Vec<_>) = conditions.iter().cloned().partition(has_comparison);
    for condition in costly.iter().flat_map(steps) {
        let unmasked = without_masks(&condition, &mut all)?;
        all.push(unmasked);
    }
    let mut distinct = Vec::new();
    for condition in all {
        if !distinct.contains(&condition) || is_volatile(&condition) {
            distinct.push(condition);
        }
    }
    Ok(distinct)
}

/// The vectors that get a column of views.
#[derive(Default)]
struct Views {
    vectors: BySide<Vec<Expr>>,
    /// Each as an expression on pairs, with its column.
    known: Vec<(Expr, Source)>,
}

impl Views {
    /// Makes the comparisons in `roots` read views.
    fn use_in(&mut self, roots: &[Expr], columns: &mut Columns) -> Result<Vec<Expr>> {
        let mut rewrite = |expr: Expr| {
            if !comparison(&expr).is_some_and(|(function, _)| function.takes_only_vectors()) {
                return Ok(Transformed::no(expr));
            }
            expr.map_children(|arg| match self.column_for(&arg, columns)? {
                Some(source) => Ok(Transformed::yes(columns.expr(source))),
                None => Ok(Transformed::no(arg)),
            })
        };
        let rewritten = roots
            .iter()
            .map(|root| Arc::clone(root).transform_down(&mut rewrite));
        rewritten.map(|root| Ok(root?.data)).collect()
    }

    fn find(&self, vector: &Expr) -> Option<Source> {
        let (_, source) = self.known.iter().find(|(known, _)| known == vector)?;
        Some(*source)
    }

    fn column_for(&mut self, vector: &Expr, columns: &mut Columns) -> Result<Option<Source>> {
        if let Some(source) = self.find(vector) {
            return Ok(Some(source));
        }
        let Some(side) = columns.side_of(vector).filter(|_| !is_volatile(vector)) else {
            return Ok(None);
        };
        let views = view_type(&vector.data_type(&columns.schema())?);
        self.vectors[side].push(columns.on_its_input(vector)?);
        let source = columns.add(side, Field::new(vector.to_string(), views, true));
        self.known.push((Arc::clone(vector), source));
        Ok(Some(source))
    }

    /// `None` unless the score has one vector from each side.
    fn places(&self, score: &Directed) -> Option<BySide<usize>> {
        let [a, b] = &score.0.vectors;
        match (self.find(a)?, self.find(b)?) {
            (Source::Input(Side::Held, held), Source::Input(Side::Streamed, streamed))
            | (Source::Input(Side::Streamed, streamed), Source::Input(Side::Held, held)) => {
                Some(BySide { held, streamed })
            }
            _ => None,
        }
    }
}

fn screening(join: &Join, ranked: Option<&Ranked>, views: &Views) -> Option<Screening> {
    let first_key =
        ranked.and_then(|ranked| ranked.keys.first().zip(ranked.ranking.directions.first()));
    let mut key = first_key.and_then(|(key, order)| {
        let direction = if order.descending { 1.0 } else { -1.0 };
        Some(Directed(Score::of(key)?, direction))
    });
    let mut thresholds: Vec<_> = join.conditions.iter().filter_map(threshold).collect();
    thresholds.retain(|(score, _)| views.places(score).is_some());
    // Of the two in `BETWEEN 0.9 AND 0.99`, the one that asks for alike vectors rules out more.
    let threshold = thresholds
        .into_iter()
        .max_by_key(|(score, _)| score.0.measure.is_alike_at(score.sign()));

    if let Some((score, _)) = &threshold {
        key = key.filter(|key| key.agrees_with(score));
    }
    let score = threshold
        .as_ref()
        .map(|(score, _)| score)
        .or(key.as_ref())?;
    Some(Screening {
        goal: Goal {
            measure: score.0.measure,
            sign: score.sign(),
            wants_nulls: threshold.is_none()
                && first_key.is_some_and(|(_, order)| order.nulls_first),
        },
        vectors: views.places(score)?,
        threshold,
        key,
    })
}

/// `lesser < greater` or `<=`, whichever way it is written.
fn inequality(condition: &Expr) -> Option<(&Expr, &Expr)> {
    let binary = condition.downcast_ref::<BinaryExpr>()?;
    match binary.op() {
        Operator::Lt | Operator::LtEq => Some((binary.left(), binary.right())),
        Operator::Gt | Operator::GtEq => Some((binary.right(), binary.left())),
        _ => None,
    }
}

fn threshold(condition: &Expr) -> Option<(Directed, Expr)> {
    let (lesser, greater) = inequality(lenient_part(condition).unwrap_or(condition))?;
    let is_constant = |expr: &Expr| collect_columns(expr).is_empty() && !is_volatile(expr);
    if is_constant(lesser) {
        Some((Directed(Score::of(greater)?, 1.0), Arc::clone(lesser)))
    } else if is_constant(greater) {
        Some((Directed(Score::of(lesser)?, -1.0), Arc::clone(greater)))
    } else {
        None
    }
}

/// The comparison in `attempt(..) > x IS NOT FALSE`. Planning has put the strict form above the
/// join, so the pairs with a NULL score need not pass.
fn lenient_part(condition: &Expr) -> Option<&Expr> {
    let binary = condition.downcast_ref::<BinaryExpr>()?;
    let is_attempt = |expr: &Expr| {
        let call = expr.downcast_ref::<ScalarFunctionExpr>();
        Ok(call.is_some_and(|call| *call.fun() == **ATTEMPT))
    };
    let is_lenient = *binary.op() == Operator::IsDistinctFrom
        && *literal(binary.right())? == ScalarValue::Boolean(Some(false))
        && binary.left().exists(is_attempt).ok()?;
    is_lenient.then_some(binary.left())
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
