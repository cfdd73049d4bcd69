//! Takes the *measures* out of a scan's expressions: the calls that make a number of a row's vectors
//! and cannot fail. Each is computed once, on the vectors where they lie.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr::expressions::{CaseExpr, Column, IsNotNullExpr, IsNullExpr, lit};

use crate::adapter::udf::Udf;
use crate::functions::vector::checked::CHECKED;
use crate::planning::attempt::{ATTEMPT, attempted};
use crate::search::exprs::{Expr, is_constant, literal, mask};
use crate::search::plan::deferred::{SCORE, deferrable, is_sound_constant};

pub(super) struct Measures<'a> {
    table: &'a Schema,
    /// Places in `table`.
    vectors: &'a [usize],
    /// Each stands for a further column after the table's.
    pub(super) found: Vec<Expr>,
}

impl<'a> Measures<'a> {
    pub(super) fn new(table: &'a Schema, vectors: &'a [usize]) -> Self {
        Self {
            table,
            vectors,
            found: Vec::new(),
        }
    }

    /// `root`, with a column in place of each measure.
    pub(super) fn take_from(&mut self, root: &Expr) -> Result<Expr> {
        let replaced = Arc::clone(root).transform_down(|expr| {
            Ok(match self.replacement(&expr)? {
                Some(new) => Transformed::new(new, true, TreeNodeRecursion::Jump),
                None => Transformed::no(expr),
            })
        })?;
        Ok(replaced.data)
    }

    fn replacement(&mut self, expr: &Expr) -> Result<Option<Expr>> {
        let call = expr.downcast_ref::<ScalarFunctionExpr>();
        let is_harmless = |call: &ScalarFunctionExpr| {
            (call.return_type().is_numeric() || *call.return_type() == DataType::Boolean)
                && Udf::of(call.fun()).is_some_and(Udf::never_fails)
        };
        if expr.is::<IsNullExpr>() || expr.is::<IsNotNullExpr>() || call.is_some_and(is_harmless) {
            return Ok(self
                .are_plain(expr.children())
                .then(|| self.column_for(expr)));
        }
        match call {
            Some(call) => self.for_score(call),
            None => Ok(None),
        }
    }

    /// A score becomes a check of its measure. A guard on its vectors moves to that.
    fn for_score(&mut self, call: &ScalarFunctionExpr) -> Result<Option<Expr>> {
        let is_attempt = *call.fun() == **ATTEMPT;
        let function = match call.args().first() {
            Some(name) if is_attempt => attempted(literal(name))?,
            _ => call.fun(),
        };
        let (Some(own), Some(vectors)) = (deferrable(function), call.args().last_chunk::<2>())
        else {
            return Ok(None);
        };
        let mut guards = Vec::new();
        let vectors = vectors.clone().map(|mut vector| {
            while let Some((guard, value)) = mask(&vector) {
                guards.push(guard);
                vector = value;
            }
            vector
        });
        if !self.are_plain(Vec::from_iter(&vectors)) {
            return Ok(None);
        }
        let config = Arc::new(call.config_options().clone());
        let new_call = |function: &Arc<ScalarUDF>, args| -> Expr {
            let field = Arc::new(Field::new(function.name(), DataType::Float64, true));
            Arc::new(ScalarFunctionExpr::new(
                function.name(),
                Arc::clone(function),
                args,
                field,
                Arc::clone(&config),
            ))
        };
        let [a, b] = vectors;
        let mut score = self.column_for(&new_call(&SCORE, vec![lit(function.name()), a, b]));
        for guard in guards.iter().rev() {
            score = Arc::new(CaseExpr::try_new(
                None,
                vec![(self.take_from(guard)?, score)],
                None,
            )?);
        }
        let name = lit(&own.naming.in_sql);
        Ok(Some(if is_attempt {
            new_call(&ATTEMPT, vec![lit(CHECKED.name()), score, name])
        } else {
            new_call(&CHECKED, vec![score, name])
        }))
    }

    /// Whether one is a column of vectors, and the others are too or are constants.
    fn are_plain(&self, args: Vec<&Expr>) -> bool {
        let is_vector = |arg: &Expr| {
            arg.downcast_ref::<Column>()
                .is_some_and(|column| self.vectors.contains(&column.index()))
        };
        let is_fit = |arg: &Expr| {
            let is_sound =
                |own: DataType| own.is_numeric() || is_sound_constant(&own, literal(arg));
            is_constant(arg) && arg.data_type(self.table).is_ok_and(is_sound)
        };
        let mut last_two = args.iter().rev().take(2);
        args.iter().any(|arg| is_vector(arg))
            && args.iter().rev().skip(2).all(|arg| literal(arg).is_some())
            && last_two.all(|arg| is_vector(arg) || is_fit(arg))
    }

    fn column_for(&mut self, measure: &Expr) -> Expr {
        // Comparing two whole calls would compare their sessions' options too.
        let function = |expr: &Expr| Some(expr.downcast_ref::<ScalarFunctionExpr>()?.fun().clone());
        let is_same = |known: &Expr| match function(known) {
            Some(own) => Some(own) == function(measure) && known.children() == measure.children(),
            None => known == measure,
        };
        let place = self.found.iter().position(is_same).unwrap_or_else(|| {
            self.found.push(Arc::clone(measure));
            self.found.len() - 1
        });
        Arc::new(Column::new("measure", self.table.fields().len() + place))
    }
}
