//! Computes the vectors that a join compares once for each row, and adds them to that row's input.
//! Vectors of numbers become views, which a pair can pick without a copy.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::Field;
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::physical_expr_common::physical_expr::is_volatile;

use super::pairs::{BySide, Columns, Side, Source};
use crate::functions::vector::read::{as_views, view_type};
use crate::search::exprs::{Expr, evaluate};
use crate::search::score::{Directed, comparison};

#[derive(Debug, Clone, Copy, PartialEq)]
enum Content {
    Numbers,
    Bits,
}

#[derive(Debug, Default)]
pub(super) struct Views {
    /// Each in terms of its input.
    vectors: BySide<Vec<(Expr, Content)>>,
    /// Each as an expression on pairs, with its column.
    known: Vec<(Expr, Content, Source)>,
}

impl Views {
    /// Makes the comparisons in `roots` read the added columns.
    pub(super) fn use_in(&mut self, roots: &[Expr], columns: &mut Columns) -> Result<Vec<Expr>> {
        let mut rewrite = |expr: Expr| {
            let content = match comparison(&expr) {
                Some((function, _)) if function.takes_only_vectors() => Content::Numbers,
                Some(_) => Content::Bits,
                None => return Ok(Transformed::no(expr)),
            };
            expr.map_children(|arg| match self.column_for(&arg, content, columns)? {
                Some(source) => Ok(Transformed::yes(columns.expr(source))),
                None => Ok(Transformed::no(arg)),
            })
        };
        let rewritten = roots
            .iter()
            .map(|root| Arc::clone(root).transform_down(&mut rewrite));
        rewritten.map(|root| Ok(root?.data)).collect()
    }

    /// The batch's columns and the added ones. `None` if those cannot be computed.
    pub(super) fn add_to(&self, side: Side, batch: &RecordBatch) -> Option<Vec<ArrayRef>> {
        let mut columns = batch.columns().to_vec();
        for (vector, content) in &self.vectors[side] {
            let vectors = evaluate(vector, batch).ok()?;
            columns.push(if *content == Content::Numbers {
                as_views(vectors).ok()?
            } else {
                vectors
            });
        }
        Some(columns)
    }

    /// What the added column at that place is computed from.
    pub(super) fn source_of(&self, side: Side, place: usize) -> Expr {
        Arc::clone(&self.vectors[side][place].0)
    }

    fn find(&self, vector: &Expr, content: Content) -> Option<Source> {
        let known = self
            .known
            .iter()
            .find(|known| &known.0 == vector && known.1 == content)?;
        Some(known.2)
    }

    fn column_for(
        &mut self,
        vector: &Expr,
        content: Content,
        columns: &mut Columns,
    ) -> Result<Option<Source>> {
        if let Some(source) = self.find(vector, content) {
            return Ok(Some(source));
        }
        let Some(side) = columns.side_of(vector).filter(|_| !is_volatile(vector)) else {
            return Ok(None);
        };
        let own = vector.data_type(&columns.schema())?;
        let added = if content == Content::Numbers {
            view_type(&own)
        } else {
            own
        };
        self.vectors[side].push((columns.on_its_input(vector)?, content));
        let source = columns.add(side, Field::new(vector.to_string(), added, true));
        self.known.push((Arc::clone(vector), content, source));
        Ok(Some(source))
    }

    /// `None` unless the score has one vector from each side.
    pub(super) fn places(&self, score: &Directed) -> Option<BySide<usize>> {
        let content = if score.0.measure.is_of_bits() {
            Content::Bits
        } else {
            Content::Numbers
        };
        let [a, b] = &score.0.vectors;
        match (self.find(a, content)?, self.find(b, content)?) {
            (Source::Input(Side::Held, held), Source::Input(Side::Streamed, streamed))
            | (Source::Input(Side::Streamed, streamed), Source::Input(Side::Held, held)) => {
                Some(BySide { held, streamed })
            }
            _ => None,
        }
    }
}
