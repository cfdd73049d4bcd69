//! DataFusion drops the alias in `DELETE FROM t AS a`, but knows that of an `UPDATE`. So such a
//! statement is planned as an `UPDATE` that sets nothing.
//!
//! No release is known to end this.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, internal_err, plan_err};
use datafusion::logical_expr::{LogicalPlan, WriteOp};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, FromTable, TableFactor, Update};

/// Tells whether it was such a statement.
pub(crate) fn as_update(statement: &mut Statement) -> Result<bool> {
    match statement {
        Statement::Explain(explain) => as_update(&mut explain.statement),
        Statement::Statement(statement) => inner_as_update(statement),
        _ => Ok(false),
    }
}

fn inner_as_update(statement: &mut ast::Statement) -> Result<bool> {
    let delete = match statement {
        ast::Statement::Prepare { statement, .. } => return inner_as_update(statement),
        ast::Statement::Delete(delete) if delete.tables.is_empty() && delete.using.is_none() => {
            delete
        }
        _ => return Ok(false),
    };
    let (FromTable::WithFromKeyword(tables) | FromTable::WithoutKeyword(tables)) = &delete.from;
    let table = match tables.as_slice() {
        [table]
            if table.joins.is_empty()
                && matches!(table.relation, TableFactor::Table { alias: Some(_), .. }) =>
        {
            table
        }
        _ => return Ok(false),
    };
    if delete.limit.is_some()
        || delete.returning.is_some()
        || delete.output.is_some()
        || !delete.order_by.is_empty()
    {
        return plan_err!("DELETE from a table with an alias takes no clause but WHERE");
    }
    *statement = ast::Statement::Update(Update {
        update_token: delete.delete_token.clone(),
        optimizer_hints: Vec::new(),
        table: table.clone(),
        assignments: Vec::new(),
        from: None,
        selection: delete.selection.take(),
        returning: None,
        output: None,
        or: None,
        order_by: Vec::new(),
        limit: None,
    });
    Ok(true)
}

/// For the plan of what [`as_update`] has made.
pub(crate) fn as_delete(plan: LogicalPlan) -> Result<LogicalPlan> {
    let LogicalPlan::Dml(mut write) = plan else {
        let inner = |inner| as_delete(inner).map(Transformed::yes);
        return Ok(plan.map_children(inner)?.data);
    };
    let LogicalPlan::Projection(new_row) = write.input.as_ref() else {
        return internal_err!("an UPDATE has a projection");
    };
    write.input = Arc::clone(&new_row.input);
    write.op = WriteOp::Delete;
    Ok(LogicalPlan::Dml(write))
}
