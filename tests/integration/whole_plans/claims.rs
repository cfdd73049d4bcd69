//! Runs each of our nodes alone, and checks the order and the partitioning that it claims.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::{SortOptions, concat_batches};
use datafusion::arrow::row::{OwnedRow, RowConverter, SortField};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_plan::execution_plan::reset_plan_states;
use datafusion::physical_plan::*;
use datafusion::prelude::SessionContext;

pub async fn broken_claims(ctx: &SessionContext, sql: &str) -> Vec<String> {
    let plan = ctx
        .sql(sql)
        .await
        .unwrap()
        .create_physical_plan()
        .await
        .unwrap();
    // A node below this one needs it to run.
    if plan
        .exists(|node| Ok(node.name() == "ScalarSubqueryExec"))
        .unwrap()
    {
        return Vec::new();
    }
    let mut ours = Vec::new();
    plan.apply(|node| {
        ours.extend(node.downcast_delegate().map(|_| node.clone()));
        Ok(TreeNodeRecursion::Continue)
    })
    .unwrap();

    let mut broken = Vec::new();
    for node in ours {
        let node = reset_plan_states(node).unwrap();
        let partitions = collect_partitioned(node.clone(), ctx.task_ctx())
            .await
            .unwrap();
        let joined = |batches: &Vec<_>| concat_batches(&node.schema(), batches).unwrap();
        let partitions: Vec<_> = partitions.iter().map(joined).collect();
        let shown = displayable(node.as_ref()).indent(false).to_string();
        if !keeps_order(&node, &partitions) {
            broken.push(format!("not in the order that it claims:\n{shown}"));
        }
        if !keeps_partitioning(&node, &partitions) {
            broken.push(format!("not partitioned as it claims:\n{shown}"));
        }
    }
    broken
}

fn keys(batch: &RecordBatch, order: &[PhysicalSortExpr]) -> Vec<OwnedRow> {
    let columns = order
        .iter()
        .map(|key| key.evaluate_to_sort_column(batch).unwrap().values);
    let columns: Vec<_> = columns.collect();
    let fields = columns.iter().zip(order);
    let fields = fields
        .map(|(column, key)| SortField::new_with_options(column.data_type().clone(), key.options));
    let rows = RowConverter::new(fields.collect())
        .unwrap()
        .convert_columns(&columns)
        .unwrap();
    rows.iter().map(|row| row.owned()).collect()
}

fn keeps_order(node: &Arc<dyn ExecutionPlan>, partitions: &[RecordBatch]) -> bool {
    let mut orders = node.equivalence_properties().oeq_class().iter();
    orders.all(|order| {
        partitions
            .iter()
            .all(|batch| keys(batch, order).is_sorted())
    })
}

fn keeps_partitioning(node: &Arc<dyn ExecutionPlan>, partitions: &[RecordBatch]) -> bool {
    let Partitioning::Hash(exprs, _) = node.output_partitioning() else {
        return true;
    };
    if exprs
        .iter()
        .any(|expr| expr.is::<expressions::UnKnownColumn>())
    {
        return true;
    }
    let order = exprs
        .iter()
        .map(|expr| PhysicalSortExpr::new(expr.clone(), SortOptions::default()));
    let order: Vec<_> = order.collect();
    let mut homes = HashMap::new();
    partitions.iter().enumerate().all(|(partition, batch)| {
        let mut keys = keys(batch, &order).into_iter();
        keys.all(|key| *homes.entry(key).or_insert(partition) == partition)
    })
}
