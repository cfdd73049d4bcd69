//! Reads any of DataFusion's joins, with the projection on top of it, into one form.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::{JoinSide, JoinType, NullEquality, Result};
use datafusion::physical_expr::split_conjunction;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::utils::ColumnIndex;
use datafusion::physical_plan::projection::ProjectionExec;

use super::pairs::{Columns, Side, Source};
use crate::search::exprs::{Expr, Plan, map_columns};
use crate::search::join_parts::JoinParts;

#[derive(Debug)]
pub(super) struct Join {
    /// The left input, which DataFusion has chosen as the smaller.
    pub(super) held: Plan,
    pub(super) streamed: Plan,
    pub(super) join_type: JoinType,
    /// Each in terms of its own input.
    pub(super) keys: Vec<(Expr, Expr)>,
    pub(super) null_equality: NullEquality,
    /// Whether each partition meets only the same partition of the held input.
    pub(super) is_partitioned: bool,
    /// What `conditions` and `outputs` refer to.
    pub(super) columns: Columns,
    pub(super) conditions: Vec<Expr>,
    pub(super) outputs: Vec<Expr>,
    pub(super) schema: SchemaRef,
}

impl Join {
    /// `None` unless `node` is a join with a condition.
    pub(super) fn read(node: &Plan, above: Option<&ProjectionExec>) -> Result<Option<Self>> {
        let Some(projection) = above else {
            return Self::read_alone(node);
        };
        let Some(mut join) = Self::read_alone(node)? else {
            return Ok(None);
        };
        let outputs = projection.expr().iter();
        join.outputs = outputs
            .map(|output| map_columns(&output.expr, |place| Arc::clone(&join.outputs[place])))
            .collect::<Result<_>>()?;
        join.schema = projection.schema();
        Ok(Some(join))
    }

    fn read_alone(node: &Plan) -> Result<Option<Self>> {
        let Some(parts) = JoinParts::of(node).filter(|parts| !parts.is_null_aware) else {
            return Ok(None);
        };
        let Some(filter) = parts.filter else {
            return Ok(None);
        };
        if parts.is_endless() || !parts.has_plain_keys()? {
            return Ok(None);
        }
        let [held, streamed] = parts.inputs;
        let columns = Columns::new(held.schema(), streamed.schema());
        let column = |column: &ColumnIndex| {
            columns.expr(match column.side {
                JoinSide::Left => Source::Input(Side::Held, column.index),
                JoinSide::Right => Source::Input(Side::Streamed, column.index),
                JoinSide::None => Source::Mark,
            })
        };
        let filter = map_columns(filter.expression(), |place| {
            column(&filter.column_indices()[place])
        })?;
        let outputs = parts.outputs().iter().map(column).collect();
        Ok(Some(Self {
            held: Arc::clone(held),
            streamed: Arc::clone(streamed),
            join_type: parts.join_type,
            keys: parts.keys.to_vec(),
            null_equality: parts.null_equality,
            is_partitioned: parts.is_partitioned,
            conditions: split_conjunction(&filter).into_iter().cloned().collect(),
            outputs,
            columns,
            schema: node.schema(),
        }))
    }

    pub(super) fn gives_pairs(&self) -> bool {
        use JoinType::*;
        matches!(self.join_type, Inner | Left | Right | Full)
    }

    /// Whether a row of `side` comes out on its own, given whether it has a match.
    pub(super) fn gives_alone(&self, side: Side, is_matched: bool) -> bool {
        use JoinType::*;
        match (self.join_type, side) {
            (Left | Full | LeftAnti, Side::Held) => !is_matched,
            (Right | Full | RightAnti, Side::Streamed) => !is_matched,
            (LeftSemi, Side::Held) | (RightSemi, Side::Streamed) => is_matched,
            (LeftMark, Side::Held) | (RightMark, Side::Streamed) => true,
            _ => false,
        }
    }

    pub(super) fn tracks_matches(&self, side: Side) -> bool {
        self.gives_alone(side, true) || self.gives_alone(side, false)
    }
}
