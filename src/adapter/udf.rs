//! A definition under a name, as DataFusion's `ScalarUDFImpl`.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, DataFusionError, Result, ScalarValue};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::interval_arithmetic::Interval;
use datafusion::logical_expr::preimage::PreimageResult;
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::sort_properties::{ExprProperties, SortProperties};
use datafusion::logical_expr::{
    ColumnarValue, Documentation, Expr, ExprSchemable, ExpressionPlacement, ReturnFieldArgs,
    ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, StructFieldMapping, TypeSignature,
    Volatility,
};

use super::builtin::{BuiltinCall, as_refusal};
use super::definition::{Definition, Literals, Overload, Resolved};
use super::errors::name_error;
use super::function::Function;
use super::invoke::{gives_argument_back, invoke};
use super::literals;
use super::naming::Naming;
use super::scope::Scope;
use super::spec::{Family, Kind};
use kernels::vector::screen::Geometry;

#[derive(Debug, Clone)]
pub(crate) struct Udf {
    pub(crate) naming: Naming,
    pub(crate) definition: Definition,
    identity: Arc<str>,
    signature: Arc<Signature>,
    documentation: Option<Arc<Documentation>>,
}

impl Udf {
    pub(crate) fn build(naming: Naming, definition: Definition) -> Arc<ScalarUDF> {
        let udf = Self {
            identity: definition.identity().into(),
            signature: Arc::new(open_signature(&naming, &definition)),
            documentation: definition.documentation(&naming.in_sql).map(Arc::new),
            naming,
            definition,
        };
        Arc::new(udf.into())
    }

    pub(crate) fn of(function: &ScalarUDF) -> Option<&Self> {
        function.inner().downcast_ref()
    }

    pub(crate) fn family(&self) -> Option<Family> {
        Some(self.definition.overloads.first()?.spec.family)
    }

    pub(crate) fn takes_only_vectors(&self) -> bool {
        let overloads = self.definition.overloads.iter();
        let mut parameters = overloads.flat_map(|overload| &overload.spec.parameters);
        self.family().is_some() && parameters.all(|parameter| parameter.kind == Kind::Vector)
    }

    pub(crate) fn compares_vectors(&self) -> bool {
        let overloads = &self.definition.overloads;
        self.family().is_some() && overloads.iter().all(|overload| overload.spec.is_score)
    }

    /// See [`Function::geometry`]. Further overloads take other types to the same answer.
    pub(crate) fn geometry(&self) -> Option<Geometry> {
        self.definition.overloads.first()?.function.geometry()
    }

    pub(crate) fn sole_function(&self) -> Option<&dyn Function> {
        match self.definition.overloads.as_slice() {
            [only] => Some(only.function.as_ref()),
            _ => None,
        }
    }

    /// Whether no row can make it fail, unless an argument is text that it parses.
    pub(crate) fn never_fails(&self) -> bool {
        let is_safe = |overload: &Overload| !(0..3).any(|place| overload.spec.is_risky(place, 3));
        self.family().is_some() && self.definition.overloads.iter().all(is_safe)
    }

    /// Whether [`Self::settle`] can have anything to do.
    pub(crate) fn has_a_choice(&self) -> bool {
        self.definition.literals == Literals::AreDecimals || self.family() == Some(Family::Vector)
    }

    pub(crate) fn can_expand(&self) -> bool {
        self.definition
            .overloads
            .iter()
            .any(|overload| overload.spec.expands)
    }

    /// The same function, spelt in plans as in SQL.
    pub(crate) fn without_capitals(&self) -> ScalarUDF {
        let mut plain = self.clone();
        plain.naming.in_plans.clone_from(&self.naming.in_sql);
        plain.into()
    }

    /// See [`Function::analyze`].
    pub(crate) fn analyze(&self, call: &ScalarFunction, schema: &DFSchema) -> Result<Option<Expr>> {
        let Some(overload) = self.overload_for(&call.args, schema) else {
            return Ok(None);
        };
        overload
            .function
            .analyze(call, schema)
            .map_err(|error| self.named(error))
    }

    /// See [`Function::settle`].
    pub(crate) fn settle(&self, call: &ScalarFunction, scope: &Scope) -> Result<Option<Expr>> {
        if !self.has_a_choice() || has_parameters(&call.args) {
            return Ok(None);
        }
        let Some(overload) = self.overload_for(&call.args, scope.schema) else {
            return Ok(None);
        };
        let settled = match self.definition.literals {
            Literals::AreDecimals => literals::settle(call, &overload.spec, scope),
            Literals::AreDoubles => overload.function.settle(call, scope),
        };
        settled.map_err(|error| self.named(error))
    }

    /// The places of the arguments that can make this call fail on some rows and not on others.
    pub(crate) fn risky_arguments(&self, args: &[Expr], schema: &DFSchema) -> Vec<usize> {
        let Ok(fields) = fields_of(args, schema) else {
            return Vec::new();
        };
        let Ok(Resolved::Own(overload, _)) = self.resolve(&fields) else {
            return Vec::new();
        };
        let is_mixed = overload.mixes_text_with_numbers(&fields);
        let is_risky = |&place: &usize| {
            let kind = overload.spec.kind_at(place);
            let is_parsed = kind.is_some_and(|kind| kind.parses(fields[place].data_type()));
            let is_declared = overload.spec.is_risky(place, args.len());
            (is_declared || is_mixed || is_parsed) && args[place].any_column_refs()
        };
        (0..args.len()).filter(is_risky).collect()
    }

    fn resolve(&self, args: &[FieldRef]) -> Result<Resolved<'_>> {
        self.definition
            .resolve(&self.naming.in_sql, args)
            .map_err(|error| self.named(error))
    }

    fn overload_for(&self, args: &[Expr], schema: &DFSchema) -> Option<&Overload> {
        self.family()?;
        match self.resolve(&fields_of(args, schema).ok()?) {
            Ok(Resolved::Own(overload, _)) => Some(overload),
            _ => None,
        }
    }

    fn named(&self, error: DataFusionError) -> DataFusionError {
        name_error(&self.naming.in_sql, error)
    }

    fn call(&self, args: Vec<Expr>) -> ScalarFunction {
        ScalarFunction::new_udf(Arc::new(self.clone().into()), args)
    }

    fn is_nullable(&self, args: &ReturnFieldArgs) -> bool {
        // A function that gives the built-in's answers is NOT NULL where that one is.
        let (Some(builtin), None) = (&self.naming.replaces, &self.naming.qualified) else {
            return true;
        };
        let Some(call) = BuiltinCall::new(builtin, args.arg_fields) else {
            return true;
        };
        call.return_field(args.scalar_arguments)
            .map_or(true, |field| field.is_nullable())
    }

    /// `None` if there is nothing simpler.
    fn simpler(&self, args: &[Expr], context: &SimplifyContext) -> Result<Option<Expr>> {
        let schema = context.schema();
        // A parameter's type is not final, so nothing may be built on it.
        if has_parameters(args) {
            return Ok(None);
        }
        let Ok(fields) = fields_of(args, schema) else {
            return Ok(None);
        };
        match self.resolve(&fields) {
            Ok(Resolved::Own(overload, _)) => {
                // Registering adds a rule that has done this already. Without it, this is the only chance.
                match self.settle(&self.call(args.to_vec()), &Scope::of_expression(schema))? {
                    Some(settled) => Ok(Some(settled)),
                    None => overload.function.simplify(args, context),
                }
            }
            Ok(Resolved::Builtin(call)) => self.simplify_builtin(&call, args, context),
            Err(_) => Ok(None),
        }
    }

    fn simplify_builtin(
        &self,
        call: &BuiltinCall,
        args: &[Expr],
        context: &SimplifyContext,
    ) -> Result<Option<Expr>> {
        let simplified = call
            .builtin
            .simplify(call.cast(args, context.schema())?, context);
        let new_args = match simplified.map_err(|error| self.named(as_refusal(error)))? {
            ExprSimplifyResult::Simplified(Expr::ScalarFunction(same))
                if same.func == *call.builtin =>
            {
                same.args
            }
            ExprSimplifyResult::Simplified(simpler) => return Ok(Some(simpler)),
            ExprSimplifyResult::Original(cast_args) => cast_args,
        };
        // After a cast, an overload might take the call from the built-in.
        if new_args == args || self.definition.sole_builtin().is_none() {
            return Ok(None);
        }
        Ok(Some(Expr::ScalarFunction(self.call(new_args))))
    }

    /// What the optimizer knows of a built-in holds wherever that built-in gives all the answers.
    fn sole_builtin(&self) -> Option<&dyn ScalarUDFImpl> {
        Some(self.definition.sole_builtin()?.inner().as_ref())
    }
}

fn fields_of(args: &[Expr], schema: &DFSchema) -> Result<Vec<FieldRef>> {
    let field = |arg: &Expr| Ok(Arc::new(Field::new("", arg.get_type(schema)?, true)));
    args.iter().map(field).collect()
}

fn has_parameters(args: &[Expr]) -> bool {
    let is_parameter = |expr: &Expr| Ok(matches!(expr, Expr::Placeholder(_)));
    args.iter()
        .any(|arg| matches!(arg.exists(is_parameter), Ok(true)))
}

/// Lets any arguments pass uncast. So a Float64 constant never makes DataFusion copy a Float32
/// column, and a wrong type gets our message. The exact types only feed `SHOW FUNCTIONS`.
fn open_signature(naming: &Naming, definition: &Definition) -> Signature {
    let mut choices = vec![TypeSignature::VariadicAny, TypeSignature::Nullary];
    choices.extend(
        definition
            .sample_types()
            .into_iter()
            .map(TypeSignature::Exact),
    );
    if let Some(builtin) = definition.sole_builtin() {
        let mut signature = Signature::one_of(choices, builtin.signature().volatility);
        signature.parameter_names = builtin.signature().parameter_names.clone();
        return signature;
    }
    let own_names = definition.overloads[0].spec.parameters.iter();
    let own_names = own_names
        .map(|parameter| parameter.name.to_owned())
        .collect();
    let replaced = naming.replaces.as_ref();
    let kept_names = replaced.and_then(|builtin| builtin.signature().parameter_names.clone());
    let mut signature = Signature::one_of(choices, Volatility::Immutable);
    signature.parameter_names = kept_names.or(Some(own_names));
    signature
}

impl PartialEq for Udf {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
            && self.identity == other.identity
            && self.definition.builtin == other.definition.builtin
    }
}

impl Eq for Udf {}

impl Hash for Udf {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}

impl ScalarUDFImpl for Udf {
    fn name(&self) -> &str {
        &self.naming.in_plans
    }

    fn aliases(&self) -> &[String] {
        &self.naming.aliases
    }

    fn schema_name(&self, args: &[Expr]) -> Result<String> {
        if !self.naming.replaces_an_alias() {
            return self.naming.column_name(args);
        }
        // This name shows inner calls as plans do.
        let in_lower_case = |mut expr: Expr| {
            if let Expr::ScalarFunction(call) = &mut expr
                && let Some(inner) = Self::of(&call.func)
            {
                call.func = Arc::new(inner.without_capitals());
            }
            Ok(Transformed::yes(expr))
        };
        let plain = args
            .iter()
            .map(|arg| Ok(arg.clone().transform_up(in_lower_case)?.data));
        self.naming.column_name(&plain.collect::<Result<Vec<_>>>()?)
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn documentation(&self) -> Option<&Documentation> {
        self.documentation.as_deref()
    }

    fn with_updated_config(&self, config: &ConfigOptions) -> Option<ScalarUDF> {
        let builtin = self
            .definition
            .builtin
            .as_ref()?
            .inner()
            .with_updated_config(config)?;
        let mut updated = self.clone();
        updated.definition.builtin = Some(Arc::new(builtin));
        Some(updated.into())
    }

    fn return_type(&self, arg_types: &[DataType]) -> Result<DataType> {
        let field = |data_type: &DataType| Arc::new(Field::new("", data_type.clone(), true));
        let args = ReturnFieldArgs {
            arg_fields: &Vec::from_iter(arg_types.iter().map(field)),
            scalar_arguments: &vec![None; arg_types.len()],
        };
        Ok(self.return_field_from_args(args)?.data_type().clone())
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> Result<FieldRef> {
        let (overload, mut result_type) = match self.resolve(args.arg_fields)? {
            Resolved::Own(overload, result_type) => (overload, result_type),
            Resolved::Builtin(call) => {
                return call
                    .return_field(args.scalar_arguments)
                    .map_err(|error| self.named(error));
            }
        };
        if overload.spec.keeps_dictionary
            && let DataType::Dictionary(keys, _) = args.arg_fields[0].data_type()
        {
            result_type = DataType::Dictionary(keys.clone(), Box::new(result_type));
        }
        Ok(Arc::new(Field::new(
            &self.naming.in_sql,
            result_type,
            self.is_nullable(&args),
        )))
    }

    fn invoke_with_args(&self, mut args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        if let [only] = self.definition.overloads.as_slice()
            && gives_argument_back(only.function.as_ref(), &args)
        {
            return Ok(args.args.swap_remove(0));
        }
        let result = match self.resolve(&args.arg_fields)? {
            Resolved::Own(overload, _) => invoke(overload.function.as_ref(), args),
            Resolved::Builtin(call) => self
                .definition
                .growth
                .check(&args)
                .and_then(|()| call.invoke(args)),
        };
        result.map_err(|error| self.named(error))
    }

    fn simplify(&self, args: Vec<Expr>, context: &SimplifyContext) -> Result<ExprSimplifyResult> {
        if let Some(simpler) = self.simpler(&args, context)? {
            return Ok(ExprSimplifyResult::Simplified(simpler));
        }
        // It reads better in `EXPLAIN` than capitals do.
        Ok(match &self.naming.qualified {
            Some(qualified) => ExprSimplifyResult::Simplified(qualified.call(args)),
            None => ExprSimplifyResult::Original(args),
        })
    }

    fn conditional_arguments<'a>(
        &self,
        args: &'a [Expr],
    ) -> Option<(Vec<&'a Expr>, Vec<&'a Expr>)> {
        if let Some(builtin) = self.sole_builtin() {
            return builtin.conditional_arguments(args);
        }
        // Keeps the optimizer from hoisting a repeated subquery, which would copy it into each row.
        // It takes the two lists for the arguments in their order, and else replaces the wrong ones.
        let is_computed_constant =
            |arg: &Expr| !arg.any_column_refs() && arg.as_literal().is_none();
        let (before, rest) = args.split_at(args.iter().position(is_computed_constant)?);
        Some((before.iter().collect(), rest.iter().collect()))
    }

    fn is_strict(&self) -> bool {
        self.sole_builtin().is_some_and(ScalarUDFImpl::is_strict)
    }

    fn short_circuits(&self) -> bool {
        self.sole_builtin()
            .is_some_and(ScalarUDFImpl::short_circuits)
    }

    fn preimage(
        &self,
        args: &[Expr],
        literal: &Expr,
        context: &SimplifyContext,
    ) -> Result<PreimageResult> {
        match self.sole_builtin() {
            Some(builtin) => builtin.preimage(args, literal, context),
            None => Ok(PreimageResult::None),
        }
    }

    fn evaluate_bounds(&self, inputs: &[&Interval]) -> Result<Interval> {
        if let Some(builtin) = self.sole_builtin() {
            return builtin.evaluate_bounds(inputs);
        }
        // DataFusion cannot negate untyped bounds, or add them to a timestamp's, and then fails to
        // see that rows are sorted by such an expression.
        let fields: Vec<_> = inputs
            .iter()
            .map(|input| Arc::new(Field::new("", input.data_type(), true)))
            .collect();
        match self.resolve(&fields) {
            Ok(Resolved::Own(_, result)) if result.is_numeric() || result.is_temporal() => {
                Interval::make_unbounded(&result)
            }
            _ => Interval::make_unbounded(&DataType::Null),
        }
    }

    fn propagate_constraints(
        &self,
        interval: &Interval,
        inputs: &[&Interval],
    ) -> Result<Option<Vec<Interval>>> {
        match self.sole_builtin() {
            Some(builtin) => builtin.propagate_constraints(interval, inputs),
            None => Ok(Some(Vec::new())),
        }
    }

    fn output_ordering(&self, inputs: &[ExprProperties]) -> Result<SortProperties> {
        match self.sole_builtin() {
            Some(builtin) => builtin.output_ordering(inputs),
            None => Ok(SortProperties::Unordered),
        }
    }

    fn preserves_lex_ordering(&self, inputs: &[ExprProperties]) -> Result<bool> {
        self.sole_builtin()
            .map_or(Ok(false), |builtin| builtin.preserves_lex_ordering(inputs))
    }

    fn strictly_order_preserving(&self, inputs: &[ExprProperties]) -> Result<bool> {
        self.sole_builtin().map_or(Ok(false), |builtin| {
            builtin.strictly_order_preserving(inputs)
        })
    }

    fn struct_field_mapping(&self, literals: &[Option<ScalarValue>]) -> Option<StructFieldMapping> {
        self.sole_builtin()?.struct_field_mapping(literals)
    }

    fn placement(&self, args: &[ExpressionPlacement]) -> ExpressionPlacement {
        self.sole_builtin()
            .map_or(ExpressionPlacement::KeepInPlace, |builtin| {
                builtin.placement(args)
            })
    }
}
