//! DataFusion's own functions: under another name, or as the fallback of one of ours.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::config::ConfigOptions;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::interval_arithmetic::Interval;
use datafusion::logical_expr::preimage::PreimageResult;
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::sort_properties::{ExprProperties, SortProperties};
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, Expr, ExprSchemable, ExpressionPlacement, ReturnFieldArgs,
    ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, StructFieldMapping,
};

use super::naming::Naming;
use super::options::Options;
use super::udf::name_error;
use crate::kernels::limit::{Limit, expanded_bytes};
use crate::kernels::operand::{Operand, decoded};

/// How large a built-in's result can be.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Growth {
    Unchecked,
    SumOfArguments,
    /// The first argument stands between each two of the others.
    SeparatedArguments,
}

impl Growth {
    fn check(self, call: &ScalarFunctionArgs) -> Result<()> {
        if self == Self::Unchecked {
            return Ok(());
        }
        let is_constant = call
            .args
            .iter()
            .all(|arg| matches!(arg, ColumnarValue::Scalar(_)));
        let size = |(index, arg): (usize, &ColumnarValue)| {
            let bytes = expanded_bytes(&match arg {
                ColumnarValue::Array(array) => Operand::column(decoded(array)?),
                ColumnarValue::Scalar(value) => Operand::constant(
                    value.to_array()?,
                    if is_constant { 1 } else { call.number_rows },
                ),
            });
            let copies = if self == Self::SeparatedArguments && index == 0 {
                call.args.len().saturating_sub(2)
            } else {
                1
            };
            Ok(bytes.saturating_mul(copies))
        };
        let sizes = call
            .args
            .iter()
            .enumerate()
            .map(size)
            .collect::<Result<Vec<_>>>()?;
        Limit::new(
            Options::of(&call.config_options).max_result_bytes,
            call.return_type(),
        )
        .total(sizes)?;
        Ok(())
    }
}

/// A built-in under another name, with all that it tells the optimizer.
#[derive(Debug, Clone)]
pub(crate) struct Renamed {
    pub(crate) naming: Naming,
    pub(crate) builtin: Arc<ScalarUDF>,
    pub(crate) growth: Growth,
}

impl PartialEq for Renamed {
    fn eq(&self, other: &Self) -> bool {
        (self.name(), &self.builtin, self.growth) == (other.name(), &other.builtin, other.growth)
    }
}

impl Eq for Renamed {}

impl Hash for Renamed {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.name(), &self.builtin, self.growth).hash(state);
    }
}

macro_rules! delegate {
    ($(fn $method:ident$(<$lifetime:lifetime>)?($($arg:ident: $type:ty),*) -> $result:ty;)*) => {$(
        fn $method$(<$lifetime>)?(&self, $($arg: $type),*) -> $result {
            self.builtin.inner().$method($($arg),*)
        }
    )*};
}

impl ScalarUDFImpl for Renamed {
    fn name(&self) -> &str {
        &self.naming.in_plans
    }

    fn aliases(&self) -> &[String] {
        &self.naming.aliases
    }

    fn schema_name(&self, args: &[Expr]) -> Result<String> {
        self.naming.column_name(args)
    }

    fn with_updated_config(&self, config: &ConfigOptions) -> Option<ScalarUDF> {
        let builtin = Arc::new(self.builtin.inner().with_updated_config(config)?);
        Some(
            Self {
                builtin,
                ..self.clone()
            }
            .into(),
        )
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        self.growth
            .check(&args)
            .map_err(|error| name_error(&self.naming.in_sql, error))?;
        self.builtin.invoke_with_args(args)
    }

    fn simplify(&self, args: Vec<Expr>, context: &SimplifyContext) -> Result<ExprSimplifyResult> {
        Ok(
            match (
                self.builtin.simplify(args, context)?,
                &self.naming.qualified,
            ) {
                (ExprSimplifyResult::Simplified(Expr::ScalarFunction(call)), _)
                    if call.func == self.builtin =>
                {
                    ExprSimplifyResult::Simplified(ScalarUDF::from(self.clone()).call(call.args))
                }
                (ExprSimplifyResult::Original(args), Some(qualified)) => {
                    ExprSimplifyResult::Simplified(qualified.call(args))
                }
                (result, _) => result,
            },
        )
    }

    delegate! {
        fn signature() -> &Signature;
        fn documentation() -> Option<&Documentation>;
        fn return_type(arg_types: &[DataType]) -> Result<DataType>;
        fn return_field_from_args(args: ReturnFieldArgs) -> Result<FieldRef>;
        fn coerce_types(arg_types: &[DataType]) -> Result<Vec<DataType>>;
        fn is_strict() -> bool;
        fn short_circuits() -> bool;
        fn conditional_arguments<'a>(args: &'a [Expr]) -> Option<(Vec<&'a Expr>, Vec<&'a Expr>)>;
        fn preimage(args: &[Expr], literal: &Expr, context: &SimplifyContext) -> Result<PreimageResult>;
        fn evaluate_bounds(inputs: &[&Interval]) -> Result<Interval>;
        fn propagate_constraints(interval: &Interval, inputs: &[&Interval]) -> Result<Option<Vec<Interval>>>;
        fn output_ordering(inputs: &[ExprProperties]) -> Result<SortProperties>;
        fn preserves_lex_ordering(inputs: &[ExprProperties]) -> Result<bool>;
        fn strictly_order_preserving(inputs: &[ExprProperties]) -> Result<bool>;
        fn struct_field_mapping(literals: &[Option<ScalarValue>]) -> Option<StructFieldMapping>;
        fn placement(args: &[ExpressionPlacement]) -> ExpressionPlacement;
    }
}

/// A built-in that takes a call, with the types it needs the arguments in.
pub(super) struct Fallback<'a> {
    builtin: &'a Arc<ScalarUDF>,
    fields: Vec<FieldRef>,
}

impl<'a> Fallback<'a> {
    pub(super) fn new(builtin: &'a Arc<ScalarUDF>, args: &[FieldRef]) -> Option<Self> {
        let fields = fields_with_udf(args, builtin.as_ref())
            .ok()
            .filter(|fields| !fields.is_empty())?;
        Some(Self { builtin, fields })
    }

    pub(super) fn return_field(
        &self,
        scalar_arguments: &[Option<&ScalarValue>],
    ) -> Result<FieldRef> {
        self.builtin.return_field_from_args(ReturnFieldArgs {
            arg_fields: &self.fields,
            scalar_arguments,
        })
    }

    pub(super) fn simplify(
        &self,
        args: &[Expr],
        context: &SimplifyContext,
    ) -> Result<Option<Expr>> {
        let cast = |(arg, field): (&Expr, &FieldRef)| {
            arg.clone()
                .cast_to(field.data_type(), context.schema().as_ref())
        };
        Ok(
            match self.builtin.simplify(
                args.iter()
                    .zip(&self.fields)
                    .map(cast)
                    .collect::<Result<_>>()?,
                context,
            )? {
                ExprSimplifyResult::Simplified(simpler) => Some(simpler),
                ExprSimplifyResult::Original(_) => None,
            },
        )
    }

    pub(super) fn invoke(self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let args = call
            .args
            .iter()
            .zip(&self.fields)
            .map(|(arg, field)| arg.cast_to(field.data_type(), None))
            .collect::<Result<_>>()?;
        self.builtin.invoke_with_args(ScalarFunctionArgs {
            args,
            arg_fields: self.fields,
            ..call
        })
    }
}
