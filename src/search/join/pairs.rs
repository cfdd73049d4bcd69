//! Evaluates expressions on pairs of rows, given as their places in the two inputs.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, UInt32Array, new_null_array};
use arrow::compute::take;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::utils::collect_columns;

use crate::search::exprs::{Expr, batch_of, evaluate_all, map_columns};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Side {
    Held,
    Streamed,
}

impl Side {
    pub(super) const BOTH: [Self; 2] = [Self::Held, Self::Streamed];
}

/// One value for each side.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct BySide<T> {
    pub(super) held: T,
    pub(super) streamed: T,
}

impl<T> std::ops::Index<Side> for BySide<T> {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        match side {
            Side::Held => &self.held,
            Side::Streamed => &self.streamed,
        }
    }
}

impl<T> std::ops::IndexMut<Side> for BySide<T> {
    fn index_mut(&mut self, side: Side) -> &mut T {
        match side {
            Side::Held => &mut self.held,
            Side::Streamed => &mut self.streamed,
        }
    }
}

pub(super) type Pair = BySide<u32>;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Source {
    /// An input's columns come first, then those that are added to it.
    Input(Side, usize),
    /// Whether the row has a match, in a mark join.
    Mark,
}

/// The columns of a pair.
#[derive(Debug)]
pub(super) struct Columns(Vec<(Source, Field)>);

impl Columns {
    pub(super) fn new(held: SchemaRef, streamed: SchemaRef) -> Self {
        let mut columns = Self(vec![(
            Source::Mark,
            Field::new("mark", DataType::Boolean, true),
        )]);
        for (side, schema) in [(Side::Held, held), (Side::Streamed, streamed)] {
            for field in schema.fields() {
                columns.add(side, field.as_ref().clone());
            }
        }
        columns
    }

    pub(super) fn add(&mut self, side: Side, field: Field) -> Source {
        let is_of_side = |(source, _): &&(Source, Field)| matches!(source, Source::Input(its, _) if *its == side);
        let source = Source::Input(side, self.0.iter().filter(is_of_side).count());
        self.0.push((source, field.with_nullable(true)));
        source
    }

    pub(super) fn expr(&self, source: Source) -> Expr {
        let place = self.0.iter().position(|(known, _)| *known == source);
        let place = place.unwrap_or_default();
        Arc::new(Column::new(self.0[place].1.name(), place))
    }

    pub(super) fn schema(&self) -> Schema {
        Schema::new(Vec::from_iter(
            self.0.iter().map(|(_, field)| field.clone()),
        ))
    }

    /// The side that `expr` depends on, if that is exactly one.
    pub(super) fn side_of(&self, expr: &Expr) -> Option<Side> {
        let columns = collect_columns(expr);
        let is_all_of = |side: &Side| {
            let mut sources = columns.iter().map(|column| self.0[column.index()].0);
            sources.all(|source| matches!(source, Source::Input(its, _) if its == *side))
        };
        Side::BOTH
            .into_iter()
            .find(is_all_of)
            .filter(|_| !columns.is_empty())
    }

    /// Each in terms of its input. `None` if one does not depend on exactly one side.
    pub(super) fn by_side(&self, exprs: &[Expr]) -> Result<Option<BySide<Vec<Expr>>>> {
        let mut sorted = BySide::<Vec<_>>::default();
        for expr in exprs {
            let Some(side) = self.side_of(expr) else {
                return Ok(None);
            };
            sorted[side].push(self.on_its_input(expr)?);
        }
        Ok(Some(sorted))
    }

    /// An expression of one side, in terms of that input.
    pub(super) fn on_its_input(&self, expr: &Expr) -> Result<Expr> {
        map_columns(expr, |place| match &self.0[place] {
            (Source::Input(_, place), field) => Arc::new(Column::new(field.name(), *place)),
            (Source::Mark, _) => self.expr(Source::Mark),
        })
    }
}

/// Some expressions, and just the columns that they need.
#[derive(Debug)]
pub(super) struct Evaluator {
    exprs: Vec<Expr>,
    sources: Vec<Source>,
    schema: SchemaRef,
}

impl Evaluator {
    pub(super) fn new(exprs: &[Expr], columns: &Columns) -> Result<Self> {
        let used = exprs.iter().flat_map(collect_columns);
        let mut places: Vec<_> = used.map(|column| column.index()).collect();
        places.sort_unstable();
        places.dedup();
        let column = |place: usize| -> Expr {
            let new_place = places.partition_point(|&other| other < place);
            Arc::new(Column::new(columns.0[place].1.name(), new_place))
        };
        let exprs = exprs.iter().map(|expr| map_columns(expr, column));
        Ok(Self {
            exprs: exprs.collect::<Result<_>>()?,
            sources: places.iter().map(|&place| columns.0[place].0).collect(),
            schema: Arc::new(columns.schema().project(&places)?),
        })
    }

    pub(super) fn on_pairs(
        &self,
        inputs: BySide<&[ArrayRef]>,
        pairs: &[Pair],
    ) -> Result<Vec<ArrayRef>> {
        let rows_of = |side| UInt32Array::from_iter_values(pairs.iter().map(|pair| pair[side]));
        let rows = BySide {
            held: rows_of(Side::Held),
            streamed: rows_of(Side::Streamed),
        };
        self.evaluate(pairs.len(), |source, field| match source {
            Source::Input(side, place) => Ok(take(&inputs[side][place], &rows[side], None)?),
            Source::Mark => Ok(new_null_array(field.data_type(), pairs.len())),
        })
    }

    /// On rows of one side, with NULL for the other. `matched` has a value for each row of the input.
    pub(super) fn on_one_side(
        &self,
        side: Side,
        input: &[ArrayRef],
        rows: &[u32],
        matched: &[bool],
    ) -> Result<Vec<ArrayRef>> {
        let places = UInt32Array::from(rows.to_vec());
        self.evaluate(rows.len(), |source, field| match source {
            Source::Input(its, place) if its == side => Ok(take(&input[place], &places, None)?),
            Source::Input(..) => Ok(new_null_array(field.data_type(), rows.len())),
            Source::Mark => {
                let marks = rows.iter().map(|&row| Some(matched[row as usize]));
                Ok(Arc::new(BooleanArray::from_iter(marks)))
            }
        })
    }

    fn evaluate(
        &self,
        rows: usize,
        gather: impl Fn(Source, &Field) -> Result<ArrayRef>,
    ) -> Result<Vec<ArrayRef>> {
        let sources = self.sources.iter().zip(self.schema.fields());
        let columns = sources.map(|(&source, field)| gather(source, field));
        let batch = batch_of(&self.schema, columns.collect::<Result<_>>()?, rows)?;
        evaluate_all(&self.exprs, &batch)
    }
}
