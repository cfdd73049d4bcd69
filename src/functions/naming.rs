//! The names of one registered function.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, Result, ScalarValue};
use datafusion::logical_expr::{Expr, ScalarUDF};

/// Array constants with more elements than this are folded early and shortened in column names.
pub(crate) const LONG_ARRAY: usize = 32;
const LONG_TEXT: usize = 128;

#[derive(Debug, Clone, Default)]
pub(crate) struct Naming {
    /// What a serialized plan carries. It differs from `in_sql` at most in letter case.
    pub(crate) in_plans: String,
    pub(crate) in_sql: String,
    /// Holds `in_sql` when that needs an entry of its own in the registry.
    pub(crate) aliases: Vec<String>,
    /// The built-in that this one replaces, whose column names it keeps.
    pub(crate) replaces: Option<Arc<ScalarUDF>>,
    /// The same function under its qualified name, which reads better in `EXPLAIN`.
    pub(crate) qualified: Option<Arc<ScalarUDF>>,
}

impl Naming {
    pub(crate) fn new(name: &str) -> Self {
        Self {
            in_plans: name.to_owned(),
            in_sql: name.to_owned(),
            ..Self::default()
        }
    }

    /// The column name of a call. Long constants appear as their size and a hash.
    pub(super) fn column_name(&self, args: &[Expr]) -> Result<String> {
        let shorten = |expr: Expr| {
            Ok(short_name(&expr).map_or(Transformed::no(expr), |name| {
                Transformed::yes(Column::new_unqualified(name).into())
            }))
        };
        let shortened: Vec<_>;
        let args = if args.iter().any(|arg| {
            arg.exists(|expr| Ok(long_size(expr).is_some()))
                .unwrap_or(false)
        }) {
            shortened = args
                .iter()
                .map(|arg| Ok(arg.clone().transform_up(shorten)?.data))
                .collect::<Result<_>>()?;
            &shortened
        } else {
            args
        };
        Ok(self
            .replaces
            .as_ref()
            .and_then(|builtin| builtin.schema_name(args).ok())
            .unwrap_or_else(|| {
                let names: Vec<_> = args
                    .iter()
                    .map(|arg| arg.schema_name().to_string())
                    .collect();
                format!("{}({})", self.in_sql, names.join(","))
            }))
    }
}

fn long_size(expr: &Expr) -> Option<(usize, &'static str)> {
    let Expr::Literal(value, _) = expr else {
        return None;
    };
    let elements = match value {
        ScalarValue::List(list) => list.values().len(),
        ScalarValue::LargeList(list) => list.values().len(),
        ScalarValue::FixedSizeList(list) => list.values().len(),
        text => {
            return text
                .try_as_str()
                .flatten()
                .filter(|text| text.len() > LONG_TEXT)
                .map(|text| (text.len(), "bytes"));
        }
    };
    (elements > LONG_ARRAY).then_some((elements, "values"))
}

fn short_name(expr: &Expr) -> Option<String> {
    let (size, unit) = long_size(expr)?;
    let mut hasher = DefaultHasher::new();
    expr.hash(&mut hasher);
    Some(format!("[{size} {unit} {:012x}]", hasher.finish() >> 16))
}
