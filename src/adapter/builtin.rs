//! Finds and calls DataFusion's own functions.

use std::any::Any;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};

use arrow::datatypes::FieldRef;
use datafusion::common::{DFSchema, DataFusionError, Result, ScalarValue, exec_err};
use datafusion::execution::SessionStateDefaults;
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ExprSchemable, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF,
};

use super::errors::panic_message;
use crate::config::Options;
use kernels::column::limit::{Limit, expanded_bytes};
use kernels::column::{Operand, decoded};

/// DataFusion's functions, by each of their names.
pub(crate) fn all() -> &'static BTreeMap<String, Arc<ScalarUDF>> {
    static BUILTINS: LazyLock<BTreeMap<String, Arc<ScalarUDF>>> = LazyLock::new(|| {
        let mut by_name = BTreeMap::new();
        for function in SessionStateDefaults::default_scalar_functions() {
            for name in names_of(&function) {
                by_name.insert(name.to_owned(), Arc::clone(&function));
            }
        }
        by_name
    });
    &BUILTINS
}

pub(crate) fn named(name: &str) -> Option<&'static Arc<ScalarUDF>> {
    all().get(name)
}

pub(crate) fn names_of(function: &ScalarUDF) -> impl Iterator<Item = &str> {
    std::iter::once(function.name()).chain(function.aliases().iter().map(String::as_str))
}

/// Whether `function` is DataFusion's, perhaps with other settings.
pub(crate) fn is_builtin(function: &ScalarUDF) -> bool {
    let type_of = |function: &ScalarUDF| (function.inner().as_ref() as &dyn Any).type_id();
    named(function.name()).is_some_and(|builtin| type_of(builtin) == type_of(function))
}

/// Whether `aggregate` is DataFusion's.
pub(crate) fn is_builtin_aggregate(aggregate: &datafusion::logical_expr::AggregateUDF) -> bool {
    static BUILTINS: LazyLock<Vec<Arc<datafusion::logical_expr::AggregateUDF>>> =
        LazyLock::new(SessionStateDefaults::default_aggregate_functions);
    BUILTINS.iter().any(|builtin| **builtin == *aggregate)
}

/// How large a built-in's result can be.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(crate) enum Growth {
    #[default]
    Unchecked,
    SumOfArguments,
    /// The first argument stands between each two of the others.
    SeparatedArguments,
}

impl Growth {
    pub(super) fn check(self, call: &ScalarFunctionArgs) -> Result<()> {
        if self == Self::Unchecked {
            return Ok(());
        }
        let has_column = call
            .args
            .iter()
            .any(|arg| matches!(arg, ColumnarValue::Array(_)));
        let rows = if has_column { call.number_rows } else { 1 };
        let mut sizes = Vec::new();
        for arg in &call.args {
            sizes.push(expanded_bytes(&match arg {
                ColumnarValue::Array(array) => Operand::column(decoded(array)?),
                ColumnarValue::Scalar(value) => Operand::constant(value.to_array()?, rows),
            }));
        }
        if let (Self::SeparatedArguments, [separator, parts @ ..]) = (self, sizes.as_mut_slice()) {
            *separator = separator.saturating_mul(parts.len().saturating_sub(1));
        }
        let setting = Options::of(&call.config_options).max_result_bytes;
        Limit::new(setting, call.return_type()).total(sizes)?;
        Ok(())
    }
}

/// A built-in that takes a call, with the types that it needs the arguments in.
pub(super) struct BuiltinCall<'a> {
    pub(super) builtin: &'a Arc<ScalarUDF>,
    fields: Vec<FieldRef>,
}

impl<'a> BuiltinCall<'a> {
    /// `None` if it does not take such arguments.
    pub(super) fn new(builtin: &'a Arc<ScalarUDF>, args: &[FieldRef]) -> Option<Self> {
        let fields = fields_with_udf(args, builtin.as_ref()).ok()?;
        Some(Self { builtin, fields })
    }

    pub(super) fn return_field(
        &self,
        scalar_arguments: &[Option<&ScalarValue>],
    ) -> Result<FieldRef> {
        let args = ReturnFieldArgs {
            arg_fields: &self.fields,
            scalar_arguments,
        };
        self.builtin
            .return_field_from_args(args)
            .map_err(as_refusal)
    }

    /// The arguments with the casts that DataFusion would have added for its own function.
    pub(super) fn cast(&self, args: &[Expr], schema: &DFSchema) -> Result<Vec<Expr>> {
        let pairs = args.iter().zip(&self.fields);
        pairs
            .map(|(arg, field)| arg.clone().cast_to(field.data_type(), schema))
            .collect()
    }

    /// A few built-ins panic on odd input, such as `map` on lists of two layouts. They keep no
    /// state that a panic could break, so it becomes an error.
    pub(super) fn invoke(self, mut call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        for (arg, field) in call.args.iter_mut().zip(&self.fields) {
            if arg.data_type() != *field.data_type() {
                *arg = arg.cast_to(field.data_type(), None)?;
            }
        }
        call.arg_fields = self.fields;
        let has_column = call
            .args
            .iter()
            .any(|arg| matches!(arg, ColumnarValue::Array(_)));
        let rows = call.number_rows;
        match catch_unwind(AssertUnwindSafe(|| self.builtin.invoke_with_args(call))) {
            Ok(Ok(ColumnarValue::Array(result))) if has_column && result.len() != rows => {
                exec_err!(
                    "DataFusion's function gave {} rows for {rows}",
                    result.len()
                )
            }
            Ok(result) => result.map_err(as_refusal),
            Err(panic) => exec_err!(
                "DataFusion's function failed on these arguments: {}",
                panic_message(&*panic)
            ),
        }
    }
}

/// Some built-ins call an argument that they cannot take an internal error.
pub(super) fn as_refusal(error: DataFusionError) -> DataFusionError {
    match error {
        DataFusionError::Internal(message) => DataFusionError::Execution(message),
        other => other,
    }
}
