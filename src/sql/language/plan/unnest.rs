//! `UNNEST` in `FROM`.
//!
//! DataFusion cannot run a table that refers to those before it. So the table is first planned over
//! one empty row, which `unnest_joins` then replaces by the rows that it refers to.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::{Column, DFSchema, NullHandling, Result, UnnestOptions, plan_err};
use datafusion::functions::core::expr_fn::get_field;
use datafusion::functions_nested::expr_fn::{gen_series, map_entries};
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{
    Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Projection, cast, ident, lit,
};
use datafusion::sql::sqlparser::ast::TableFactor;

use crate::adapter::types::{element_type, is_list};
use crate::dialect::language::Language;
use crate::functions::style::Style;
use crate::planning::operators::call;
use crate::planning::walk::columns_of;

/// The start of the name that each array has while it is unnested.
pub(super) const UNNESTED: &str = "unnested array ";

#[derive(Debug)]
pub(crate) struct UnnestPlanner(pub(crate) &'static Language);

impl RelationPlanner for UnnestPlanner {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        let TableFactor::UNNEST {
            mut alias,
            array_exprs,
            with_offset: false,
            with_ordinality,
            ..
        } = relation
        else {
            return Ok(RelationPlanning::Original(Box::new(relation)));
        };
        let mut table = Table::default();
        for array in array_exprs {
            table.add(
                context.sql_to_expr(array, &DFSchema::empty())?,
                self.0.style,
            )?;
        }
        if let (Some(alias), [(name, _)], Style::Postgres) =
            (&alias, table.columns.as_mut_slice(), self.0.style)
        {
            *name = context.normalize_ident(alias.name.clone());
        }
        if with_ordinality {
            table.add_positions()?;
        }
        // There may be fewer names than columns.
        let names = alias
            .as_mut()
            .map(|alias| std::mem::take(&mut alias.columns))
            .unwrap_or_default();
        if names.len() > table.columns.len() {
            return plan_err!(
                "UNNEST gives {} columns here, but {} are named",
                table.columns.len(),
                names.len()
            );
        }
        for ((name, _), given) in table.columns.iter_mut().zip(names) {
            *name = context.normalize_ident(given.name);
        }
        let columns = table
            .columns
            .into_iter()
            .map(|(name, column)| column.alias(name))
            .collect();
        let plan = unnest(
            LogicalPlanBuilder::empty(true).build()?,
            table.arrays,
            columns,
            NullHandling::Drop,
        )?;
        Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(
            plan, alias,
        ))))
    }
}

#[derive(Default)]
struct Table {
    arrays: Vec<Expr>,
    /// Each in terms of an element of an array.
    columns: Vec<(String, Expr)>,
}

fn element(place: usize) -> Expr {
    ident(format!("{UNNESTED}{place}"))
}

impl Table {
    fn add(&mut self, mut array: Expr, style: Style) -> Result<()> {
        let schema = DFSchema::empty();
        if let DataType::Map(..) = array.get_type(&schema)? {
            array = map_entries(array);
        }
        let array_type = array.get_type(&schema)?;
        if !is_list(&array_type) {
            return plan_err!("UNNEST takes an array or a map, not {array_type}");
        }
        let place = self.arrays.len();
        match (element_type(&array_type), style) {
            (DataType::Struct(fields), _) => {
                let names = fields.iter().map(|field| field.name());
                self.columns.extend(
                    names.map(|name| (name.clone(), get_field(element(place), name.as_str()))),
                );
            }
            (_, Style::Postgres) if place == 0 => {
                self.columns.push(("unnest".into(), element(place)))
            }
            _ => self.columns.push((format!("f{place}"), element(place))),
        }
        self.arrays.push(array);
        Ok(())
    }

    fn add_positions(&mut self) -> Result<()> {
        let mut lengths = Vec::new();
        for array in &self.arrays {
            lengths.push(cast(
                call(None, "array_length", vec![array.clone()])?,
                DataType::Int64,
            ));
        }
        let longest = datafusion::functions::core::expr_fn::greatest(lengths);
        self.columns
            .push(("ordinality".into(), element(self.arrays.len())));
        self.arrays.push(gen_series(lit(1i64), longest, lit(1i64)));
        Ok(())
    }
}

/// Each row of `input` once for each element of its arrays, followed by `columns`.
pub(super) fn unnest(
    input: LogicalPlan,
    arrays: Vec<Expr>,
    columns: Vec<Expr>,
    without_elements: NullHandling,
) -> Result<LogicalPlan> {
    let kept = columns_of(&input);
    let names: Vec<_> = (0..arrays.len())
        .map(|place| format!("{UNNESTED}{place}"))
        .collect();
    let named = arrays
        .into_iter()
        .zip(&names)
        .map(|(array, name)| array.unalias().alias(name));
    let with_arrays =
        Projection::try_new(kept.iter().cloned().chain(named).collect(), Arc::new(input))?;
    let options = UnnestOptions {
        null_handling: without_elements,
        ..UnnestOptions::default()
    };
    let unnested = LogicalPlanBuilder::from(LogicalPlan::Projection(with_arrays))
        .unnest_columns_with_options(
            names.iter().map(Column::new_unqualified).collect(),
            options,
        )?;
    Projection::try_new([kept, columns].concat(), Arc::new(unnested.build()?))
        .map(LogicalPlan::Projection)
}

/// The arrays and the columns of a table that [`UnnestPlanner`] has made.
pub(super) fn parts(mut table: &LogicalPlan) -> Option<(&[Expr], &[Expr])> {
    let columns = loop {
        table = match table {
            LogicalPlan::SubqueryAlias(alias) => &alias.input,
            LogicalPlan::Subquery(lateral) => &lateral.subquery,
            LogicalPlan::Projection(columns) => break columns,
            _ => return None,
        };
    };
    let LogicalPlan::Unnest(unnested) = columns.input.as_ref() else {
        return None;
    };
    let LogicalPlan::Projection(arrays) = unnested.input.as_ref() else {
        return None;
    };
    let is_ours = matches!(*arrays.input, LogicalPlan::EmptyRelation(_))
        && arrays.schema.field(0).name().starts_with(UNNESTED);
    is_ours.then_some((&arrays.expr, &columns.expr))
}
