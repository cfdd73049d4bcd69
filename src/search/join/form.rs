//! Reads any of DataFusion's joins, with the projection on top of it, into one form.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::{JoinSide, JoinType, NullEquality, Result};
use datafusion::physical_expr::split_conjunction;
use datafusion::physical_plan::joins::utils::{ColumnIndex, JoinFilter, build_join_schema};
use datafusion::physical_plan::joins::{
    HashJoinExec, NestedLoopJoinExec, PartitionMode, SortMergeJoinExec,
};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

use super::pairs::{Columns, Side, Source};
use crate::search::exprs::{Expr, Plan, map_columns};
use crate::search::keys::RowKeys;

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

/// What DataFusion's joins have under different names.
struct Parts<'a> {
    join_type: JoinType,
    keys: &'a [(Expr, Expr)],
    null_equality: NullEquality,
    is_partitioned: bool,
    filter: &'a JoinFilter,
    projection: Option<&'a [usize]>,
}

fn parts(node: &Plan) -> Option<Parts<'_>> {
    if let Some(join) = node.downcast_ref::<NestedLoopJoinExec>() {
        return Some(Parts {
            join_type: *join.join_type(),
            keys: &[],
            null_equality: NullEquality::NullEqualsNothing,
            is_partitioned: false,
            filter: join.filter()?,
            projection: join.projection().as_deref(),
        });
    }
    if let Some(join) = node.downcast_ref::<SortMergeJoinExec>() {
        return Some(Parts {
            join_type: join.join_type(),
            keys: join.on(),
            null_equality: join.null_equality(),
            is_partitioned: true,
            filter: join.filter().as_ref()?,
            projection: None,
        });
    }
    let join = node.downcast_ref::<HashJoinExec>()?;
    if join.null_aware {
        return None;
    }
    Some(Parts {
        join_type: *join.join_type(),
        keys: join.on(),
        null_equality: join.null_equality(),
        is_partitioned: *join.partition_mode() == PartitionMode::Partitioned,
        filter: join.filter()?,
        projection: join.projection.as_deref(),
    })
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
        let (Some(parts), &[held, streamed]) = (parts(node), node.children().as_slice()) else {
            return Ok(None);
        };
        let is_endless = held.boundedness().is_unbounded() || streamed.boundedness().is_unbounded();
        if is_endless || !can_group(parts.keys, held, streamed)? {
            return Ok(None);
        }
        let columns = Columns::new(held.schema(), streamed.schema());
        let column = |column: &ColumnIndex| {
            columns.expr(match column.side {
                JoinSide::Left => Source::Input(Side::Held, column.index),
                JoinSide::Right => Source::Input(Side::Streamed, column.index),
                JoinSide::None => Source::Mark,
            })
        };
        let filter = map_columns(parts.filter.expression(), |place| {
            column(&parts.filter.column_indices()[place])
        })?;
        let (_, all) = build_join_schema(&held.schema(), &streamed.schema(), &parts.join_type);
        let outputs = match parts.projection {
            Some(places) => places.iter().map(|&place| column(&all[place])).collect(),
            None => all.iter().map(column).collect(),
        };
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

fn can_group(keys: &[(Expr, Expr)], held: &Plan, streamed: &Plan) -> Result<bool> {
    for (held_key, streamed_key) in keys {
        let key_type = held_key.data_type(&held.schema())?;
        if key_type != streamed_key.data_type(&streamed.schema())? || !RowKeys::supports(&key_type)
        {
            return Ok(false);
        }
    }
    Ok(true)
}
