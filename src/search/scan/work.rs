//! What a scan takes over from the operators above it.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::projection::{ProjectionExpr, ProjectionExprs};
use datafusion::physical_expr::split_conjunction;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;

use super::asking::JoinNeeds;
use super::best::Wanted;
use super::partners::Partners;
use super::sure::Runs;
use crate::search::exprs::{Expr, with_far_variables};

/// All expressions are in terms of the table.
#[derive(Debug, Clone)]
pub(super) struct Work {
    /// What a row must pass, and what is made of it then. The outputs have no lambda.
    pub(super) filters: Vec<Expr>,
    pub(super) outputs: ProjectionExprs,
    pub(super) output_schema: SchemaRef,
    pub(super) limit: Option<usize>,
    pub(super) needs: Needs,
    pub(super) runs: Arc<Runs>,
}

/// Which rows the operators further up will drop anyway.
#[derive(Debug, Clone, Default)]
pub(super) struct Needs {
    /// What a row must pass to get through the joins and filters on the way up, in their order.
    pub(super) tests: Vec<Expr>,
    /// What those look up.
    pub(super) partners: Vec<Arc<Partners>>,
    /// Whether a row that passes them may still be dropped.
    pub(super) drops_more: bool,
    /// It holds among the rows that get through.
    pub(super) wanted: Option<Wanted>,
    /// The same, from a similarity join.
    pub(super) asked: Option<JoinNeeds>,
}

impl Needs {
    pub(super) fn exprs(&self) -> impl Iterator<Item = &Expr> {
        (self.tests.iter())
            .chain(self.wanted.iter().flat_map(Wanted::exprs))
            .chain(self.asked.iter().map(|needs| &needs.vectors))
    }

    /// What the rows are ranked by, or the vectors for that.
    pub(super) fn score(&self) -> Option<&Expr> {
        let key = self.wanted.as_ref().map(|wanted| &wanted.key);
        key.or(self.asked.as_ref().map(|needs| &needs.vectors))
    }

    /// Whether the scan may have to go by the rows that have passed.
    pub(super) fn may_await_rows(&self) -> bool {
        let is_told = self.wanted.as_ref().is_some_and(|own| own.passed.is_some());
        is_told && (self.drops_more || !self.tests.is_empty())
    }

    /// For below an operator that drops rows for reasons which the scan does not know.
    pub(super) fn lose_count(&mut self) {
        self.drops_more = true;
        self.wanted.take_if(|wanted| wanted.passed.is_none());
        self.asked.iter_mut().for_each(|needs| needs.sure = None);
    }

    /// For below an operator that reads all its input before a row comes out.
    pub(super) fn hold_back(&mut self) {
        self.wanted.iter_mut().for_each(|own| own.passed = None);
        self.wanted.take_if(|_| self.drops_more);
    }

    /// Forgets what cannot be worked out further down.
    pub(super) fn keep(&mut self, is_known: impl Fn(&Expr) -> bool) {
        let count = self.exprs().count();
        self.tests.retain(&is_known);
        self.asked.take_if(|needs| !is_known(&needs.vectors));
        if let Some(wanted) = &mut self.wanted {
            wanted.owners.retain(&is_known);
        }
        self.wanted.take_if(|wanted| !wanted.exprs().all(&is_known));
        if self.exprs().count() < count {
            self.lose_count();
        }
    }

    pub(super) fn map(&self, mut rewrite: impl FnMut(&Expr) -> Result<Expr>) -> Result<Self> {
        Ok(Self {
            tests: self.tests.iter().map(&mut rewrite).collect::<Result<_>>()?,
            partners: self.partners.clone(),
            drops_more: self.drops_more,
            wanted: self
                .wanted
                .as_ref()
                .map(|wanted| wanted.map(&mut rewrite))
                .transpose()?,
            asked: self
                .asked
                .as_ref()
                .map(|needs| {
                    Result::<_>::Ok(JoinNeeds {
                        vectors: rewrite(&needs.vectors)?,
                        ..needs.clone()
                    })
                })
                .transpose()?,
        })
    }
}

impl Work {
    /// Passes the table's rows on as they are.
    pub(super) fn none(table: SchemaRef) -> Self {
        let columns = table.fields().iter().enumerate();
        let columns = columns.map(|(place, field)| {
            ProjectionExpr::new(Arc::new(Column::new(field.name(), place)), field.name())
        });
        Self {
            filters: Vec::new(),
            outputs: ProjectionExprs::new(columns),
            output_schema: table,
            limit: None,
            needs: Needs::default(),
            runs: Arc::default(),
        }
    }

    pub(super) fn filtered(mut self, filter: &FilterExec) -> Result<Self> {
        for condition in split_conjunction(filter.predicate()) {
            self.filters.push(self.on_table(condition)?);
        }
        if let Some(kept) = filter.projection() {
            let all = self.outputs.as_ref();
            self.outputs = ProjectionExprs::new(kept.iter().map(|&place| all[place].clone()));
        }
        self.limit = filter.fetch();
        self.output_schema = filter.schema();
        Ok(self)
    }

    pub(super) fn projected(mut self, projection: &ProjectionExec) -> Result<Self> {
        self.outputs = self.outputs.try_merge(projection.projection_expr())?;
        self.output_schema = projection.schema();
        Ok(self)
    }

    /// `needs` are in terms of the outputs.
    pub(super) fn informed(mut self, needs: &Needs) -> Result<Self> {
        self.needs = needs.map(|expr| self.on_table(expr))?;
        self.runs = Arc::default();
        Ok(self)
    }

    fn on_table(&self, of_outputs: &Expr) -> Result<Expr> {
        self.outputs
            .unproject_expr(&with_far_variables(of_outputs)?)
    }

    pub(super) fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let outputs = self.outputs.iter().map(|output| &output.expr);
        self.filters.iter().chain(outputs).chain(self.needs.exprs())
    }
}
