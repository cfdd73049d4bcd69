//! What DataFusion's joins have under different names.

use datafusion::common::{JoinType, NullEquality, Result};
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::joins::utils::{ColumnIndex, JoinFilter, build_join_schema};
use datafusion::physical_plan::joins::{
    CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PartitionMode, SortMergeJoinExec,
};

use super::exprs::{Expr, Plan};
use super::keys::RowKeys;

pub(super) struct JoinParts<'a> {
    /// Left and right.
    pub(super) inputs: [&'a Plan; 2],
    pub(super) join_type: JoinType,
    /// Each in terms of its own input.
    pub(super) keys: &'a [(Expr, Expr)],
    pub(super) null_equality: NullEquality,
    /// As for `NOT IN`, where a NULL key may be equal to any.
    pub(super) is_null_aware: bool,
    /// Whether each partition meets only the same partition of the other input.
    pub(super) is_partitioned: bool,
    pub(super) filter: Option<&'a JoinFilter>,
    projection: Option<&'a [usize]>,
}

impl<'a> JoinParts<'a> {
    pub(super) fn of(node: &'a Plan) -> Option<Self> {
        let cross = Self {
            inputs: node.children().try_into().ok()?,
            join_type: JoinType::Inner,
            keys: &[],
            null_equality: NullEquality::NullEqualsNothing,
            is_null_aware: false,
            is_partitioned: false,
            filter: None,
            projection: None,
        };
        if let Some(join) = node.downcast_ref::<NestedLoopJoinExec>() {
            return Some(Self {
                join_type: *join.join_type(),
                filter: join.filter(),
                projection: join.projection().as_deref(),
                ..cross
            });
        }
        if let Some(join) = node.downcast_ref::<SortMergeJoinExec>() {
            return Some(Self {
                join_type: join.join_type(),
                keys: join.on(),
                null_equality: join.null_equality(),
                is_partitioned: true,
                filter: join.filter().as_ref(),
                ..cross
            });
        }
        if let Some(join) = node.downcast_ref::<HashJoinExec>() {
            return Some(Self {
                join_type: *join.join_type(),
                keys: join.on(),
                null_equality: join.null_equality(),
                is_null_aware: join.null_aware,
                is_partitioned: *join.partition_mode() == PartitionMode::Partitioned,
                filter: join.filter(),
                projection: join.projection.as_deref(),
                ..cross
            });
        }
        node.is::<CrossJoinExec>().then_some(cross)
    }

    /// Where each of the join's columns comes from. A mark is from neither side.
    pub(super) fn outputs(&self) -> Vec<ColumnIndex> {
        let [left, right] = self.inputs.map(|input| input.schema());
        let (_, all) = build_join_schema(&left, &right, &self.join_type);
        match self.projection {
            Some(places) => places.iter().map(|&place| all[place].clone()).collect(),
            None => all,
        }
    }

    pub(super) fn is_endless(&self) -> bool {
        (self.inputs.iter()).any(|input| input.boundedness().is_unbounded())
    }

    /// Whether the keys are equal just where their [`RowKeys`] are.
    pub(super) fn has_plain_keys(&self) -> Result<bool> {
        let [left, right] = self.inputs.map(|input| input.schema());
        for (left_key, right_key) in self.keys {
            let key_type = left_key.data_type(&left)?;
            if key_type != right_key.data_type(&right)? || !RowKeys::supports(&key_type) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
