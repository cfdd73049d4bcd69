//! Makes casts from text parse it: to arrays, and under Hyper to `bytea`. Under Hyper and
//! pgvector, an array also prints as text that reads back as the same array.

use arrow::datatypes::DataType;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::expr_rewriter::FunctionRewrite;
use datafusion::logical_expr::{Cast, Expr, ExprSchemable, TryCast, lit};

use super::operators::{call, resolve_deferred};
use super::pgvector::{self, is_vector_type};
use super::walk::replaced;
use crate::adapter::types::is_list;
use crate::config::{Dialect, Options};
use kernels::column::decoded_type;
use kernels::column::limit::check_depth;

#[derive(Debug)]
pub(crate) struct TextCasts;

impl FunctionRewrite for TextCasts {
    fn name(&self) -> &str {
        "dialects_text_casts"
    }

    fn rewrite(
        &self,
        expr: Expr,
        schema: &DFSchema,
        config: &ConfigOptions,
    ) -> Result<Transformed<Expr>> {
        let options = Options::of(config);
        let replacement = match resolve_deferred(&expr, schema, options.dialect)? {
            Some(operator) => Some(operator),
            None => as_call(&expr, schema, options)?,
        };
        Ok(replaced(expr, replacement))
    }
}

/// The operand and the target type.
pub(crate) fn parts(cast: &Expr) -> Option<(&Expr, &DataType)> {
    match cast {
        Expr::Cast(Cast { expr, field }) | Expr::TryCast(TryCast { expr, field }) => {
            Some((expr, field.data_type()))
        }
        _ => None,
    }
}

/// The call that does what `cast` means in the dialect of `options`; `None` where Arrow's cast does.
pub(crate) fn as_call(cast: &Expr, schema: &DFSchema, options: Options) -> Result<Option<Expr>> {
    let Some((operand, target)) = parts(cast) else {
        return Ok(None);
    };
    let is_hyper = options.dialect == Some(Dialect::Hyper);
    let may_fail = matches!(cast, Expr::Cast(_));
    let is_new_vector = || {
        operand
            .get_type(schema)
            .is_ok_and(|source| !is_vector_type(&source) || source != *target)
    };
    if may_fail && is_vector_type(target) && is_new_vector() {
        let like = lit(ScalarValue::try_new_null(target)?);
        return pgvector::call("to_vector", vec![operand.clone(), like]).map(Some);
    }
    let reads_bytea = is_hyper && may_fail && *target == DataType::Binary;
    let prints =
        matches!(options.dialect, Some(Dialect::Hyper | Dialect::PgVector)) && target.is_string();
    if !(is_list(target) || reads_bytea || prints) {
        return Ok(None);
    }
    let Ok(source) = operand.get_type(schema) else {
        return Ok(None);
    };
    let source = decoded_type(&source);
    if prints && is_list(source) {
        let text = call(
            Some(Dialect::Hyper),
            "concat_operator",
            vec![operand.clone()],
        )?;
        return text.cast_to(target, schema).map(Some);
    }
    if prints || !source.is_string() {
        return Ok(None);
    }
    if reads_bytea {
        return call(options.dialect, "parse_bytea", vec![operand.clone()]).map(Some);
    }
    check_depth(target, options.max_nesting_depth)?;
    // Spice's parser keeps what DataFusion makes of text without brackets.
    let dialect = if is_hyper {
        Dialect::Hyper
    } else {
        Dialect::Spice
    };
    let parser = if may_fail {
        "parse_array"
    } else {
        "try_parse_array"
    };
    let like = lit(ScalarValue::try_new_null(target)?);
    call(Some(dialect), parser, vec![operand.clone(), like]).map(Some)
}
