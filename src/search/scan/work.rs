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
use crate::search::exprs::Expr;

/// All expressions are in terms of the table.
#[derive(Debug, Clone)]
pub(super) struct Work {
    /// What a row must pass, and what is made of it then.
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
    /// One for each join on the way up.
    pub(super) partners: Vec<Partners>,
    /// It holds among the rows that all those joins keep.
    pub(super) wanted: Option<Wanted>,
    /// The same, from a similarity join.
    pub(super) asked: Option<JoinNeeds>,
}

impl Needs {
    pub(super) fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let keys = self.partners.iter().flat_map(|partners| &partners.keys);
        keys.chain(self.wanted.iter().flat_map(Wanted::exprs))
            .chain(self.asked.iter().map(|needs| &needs.vectors))
    }

    /// For a scan whose rows may be dropped on their way up for reasons that it does not know.
    pub(super) fn forget_counts(&mut self) {
        self.wanted = None;
        self.asked.iter_mut().for_each(|needs| needs.sure = None);
    }

    pub(super) fn map(&self, mut rewrite: impl FnMut(&Expr) -> Result<Expr>) -> Result<Self> {
        let partners = self
            .partners
            .iter()
            .map(|partners| partners.map(&mut rewrite));
        Ok(Self {
            partners: partners.collect::<Result<_>>()?,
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
            self.filters.push(self.outputs.unproject_expr(condition)?);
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
        self.needs = needs.map(|expr| self.outputs.unproject_expr(expr))?;
        self.runs = Arc::default();
        Ok(self)
    }

    pub(super) fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let outputs = self.outputs.iter().map(|output| &output.expr);
        self.filters.iter().chain(outputs).chain(self.needs.exprs())
    }
}
