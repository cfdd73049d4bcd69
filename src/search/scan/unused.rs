//! Says in `EXPLAIN` why an index is not used where vectors are compared away from their table's scan.

use std::sync::Arc;

use datafusion::common::Result;

use super::in_place::InPlace;
use super::table::Table;
use super::vectors::{has_vectors, is_vector_function, node_has, vector_places};
use crate::search::exprs::Plan;
use crate::search::index::Access;
use crate::search::score::comparison;
use crate::search::stand_in::{Role, StandIn};

/// The stand-in for any other operator that compares vectors. It runs as ever.
pub(super) fn explaining(node: &Plan, access: Option<&Access>) -> Result<Option<Plan>> {
    let is_silent = !StandIn::is(node) && node_has(node, |expr| comparison(expr).is_some())?;
    let Some(access) = access.filter(|access| is_silent && access.may_have_any()) else {
        return Ok(None);
    };
    let role = Explaining {
        node: Arc::clone(node),
        access: access.clone(),
    };
    Ok(Some(StandIn::build(node, Arc::clone(node), role)))
}

/// The index of a table whose vectors come out of `plan`, unless an operator on the way tells of it.
pub(crate) fn index_within(plan: &Plan, access: &Access) -> Option<String> {
    if !has_vectors(&plan.schema()) || node_has(plan, is_vector_function).ok()? {
        return None;
    }
    index_read_by(plan, access)
}

fn index_read_by(node: &Plan, access: &Access) -> Option<String> {
    if !node.children().is_empty() {
        let mut inputs = node.children().into_iter();
        return inputs.find_map(|input| index_within(input, access));
    }
    #[cfg(feature = "parquet")]
    if let Some(index) = super::parquet::index_of(node, access) {
        return Some(index);
    }
    let table = InPlace {
        input: Arc::clone(node),
        access: Some(access.clone()),
    };
    let mut columns = vector_places(&node.schema()).into_iter();
    columns.find_map(|column| table.describe_index(column))
}

#[derive(Debug)]
struct Explaining {
    node: Plan,
    access: Access,
}

impl Role for Explaining {
    fn again(&self, ordinary: &Plan) -> Result<Option<Plan>> {
        explaining(ordinary, Some(&self.access))
    }

    fn remark(&self) -> Option<String> {
        let index = index_read_by(&self.node, &self.access)?;
        Some(format!(
            "index not used ({index}): this operator computes the score for each of its rows"
        ))
    }
}
