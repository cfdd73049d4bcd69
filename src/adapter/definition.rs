//! What a name means, and which part of that answers a call.

use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::{DocSection, Documentation, ScalarUDF};

use super::builtin::{BuiltinCall, Growth};
use super::errors::cannot_take;
use super::function::Function;
use super::spec::{Kind, Spec};
use super::types;
use kernels::column::decoded_type;

/// What a number such as `0.1` is when it meets Float32 elements.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(crate) enum Literals {
    /// As in DataFusion: a Float64, which equals no Float32 0.1.
    #[default]
    AreDoubles,
    /// A decimal, which becomes the nearest Float32.
    AreDecimals,
}

/// What happens when text elements meet numbers.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(crate) enum TextWithNumbers {
    #[default]
    Cast,
    Refuse,
}

/// A function, and its spec worked out once.
#[derive(Debug, Clone)]
pub(crate) struct Overload {
    pub(super) function: Arc<dyn Function>,
    pub(crate) spec: Arc<Spec>,
    type_name: &'static str,
}

impl Overload {
    pub(crate) fn new(function: impl Function) -> Self {
        Self {
            spec: Arc::new(function.spec()),
            type_name: std::any::type_name_of_val(&function),
            function: Arc::new(function),
        }
    }

    /// Whether the elements of some argument are text where those of another are numbers.
    pub(super) fn mixes_text_with_numbers(&self, args: &[FieldRef]) -> bool {
        let holds_elements = |(place, _): &(usize, &FieldRef)| {
            matches!(
                self.spec.kind_at(*place),
                Some(Kind::Array | Kind::Map | Kind::Any)
            )
        };
        let parts = args.iter().enumerate().filter(holds_elements);
        self.spec.compares_elements
            && types::mix_text_with_numbers(parts.map(|(_, arg)| arg.data_type()))
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Definition {
    /// The first that takes a call's types answers it.
    pub(crate) overloads: Vec<Overload>,
    /// Answers the calls that no overload takes.
    pub(crate) builtin: Option<Arc<ScalarUDF>>,
    pub(crate) growth: Growth,
    pub(crate) literals: Literals,
    pub(crate) text_with_numbers: TextWithNumbers,
}

/// Who answers one call.
pub(super) enum Resolved<'a> {
    /// With the result type.
    Own(&'a Overload, DataType),
    Builtin(BuiltinCall<'a>),
}

impl Definition {
    pub(crate) fn of_function(function: impl Function) -> Self {
        Self {
            overloads: vec![Overload::new(function)],
            ..Self::default()
        }
    }

    pub(crate) fn of_builtin(builtin: &Arc<ScalarUDF>) -> Self {
        Self {
            builtin: Some(Arc::clone(builtin)),
            ..Self::default()
        }
    }

    /// The built-in, if it answers every call.
    pub(crate) fn sole_builtin(&self) -> Option<&Arc<ScalarUDF>> {
        match self.overloads.as_slice() {
            [] => self.builtin.as_ref(),
            _ => None,
        }
    }

    /// Equal for definitions that answer alike.
    pub(crate) fn identity(&self) -> String {
        let functions: Vec<_> = self
            .overloads
            .iter()
            .map(|overload| (overload.type_name, &overload.function))
            .collect();
        let builtin = self.builtin.as_ref().map(|builtin| builtin.name());
        let rules = (self.growth, self.literals, self.text_with_numbers);
        format!("{functions:?} {builtin:?} {rules:?}")
    }

    /// `name` is for the error message.
    pub(super) fn resolve(&self, name: &str, args: &[FieldRef]) -> Result<Resolved<'_>> {
        let plain: Vec<_> = args.iter().map(without_encoding).collect();
        let mut first_refusal = None;
        for overload in self
            .overloads
            .iter()
            .filter(|overload| overload.spec.accepts(&plain))
        {
            if self.text_with_numbers == TextWithNumbers::Refuse
                && overload.mixes_text_with_numbers(&plain)
            {
                return plan_err!("text and numbers do not mix; cast one to the other");
            }
            match overload.function.result_type(&plain) {
                Ok(result_type) => return Ok(Resolved::Own(overload, result_type)),
                Err(refusal) => first_refusal = first_refusal.or(Some(refusal)),
            }
        }
        if let Some(builtin) = &self.builtin
            && let Some(call) = BuiltinCall::new(builtin, args)
        {
            return Ok(Resolved::Builtin(call));
        }
        Err(first_refusal.unwrap_or_else(|| cannot_take(args, &self.syntax(name))))
    }

    fn syntax(&self, name: &str) -> String {
        match self.sole_builtin().map(|builtin| builtin.documentation()) {
            Some(Some(documentation)) => documentation.syntax_example.clone(),
            Some(None) => "other types".to_owned(),
            None => self.for_each_overload(|spec| spec.syntax(name)),
        }
    }

    fn for_each_overload(&self, line: impl Fn(&Spec) -> String) -> String {
        let lines: Vec<_> = self
            .overloads
            .iter()
            .map(|overload| line(&overload.spec))
            .collect();
        lines.join("\n")
    }

    pub(super) fn documentation(&self, name: &str) -> Option<Documentation> {
        let Some(first) = self.overloads.first() else {
            return self.builtin.as_ref()?.documentation().cloned();
        };
        let section = DocSection {
            include: true,
            label: first.spec.family.label(),
            description: None,
        };
        let description = self.for_each_overload(|spec| spec.description.clone());
        let examples = self.for_each_overload(|spec| {
            let (arguments, result) = spec.example;
            format!("SELECT {name}({arguments}); -- {result}")
        });
        let mut documentation = Documentation::builder(section, description, self.syntax(name));
        for parameter in &first.spec.parameters {
            documentation = documentation.with_argument(parameter.name, parameter.to_string());
        }
        Some(documentation.with_sql_example(examples).build())
    }

    /// The argument types that `SHOW FUNCTIONS` lists.
    pub(super) fn sample_types(&self) -> Vec<Vec<DataType>> {
        if let Some(builtin) = self.sole_builtin() {
            return builtin.signature().type_signature.get_example_types();
        }
        let types = |overload: &Overload| {
            let parameters = overload.spec.parameters.iter();
            parameters
                .map(|parameter| parameter.kind.sample_type())
                .collect()
        };
        self.overloads.iter().map(types).collect()
    }
}

/// A dictionary or run-end encoding as its value type.
fn without_encoding(arg: &FieldRef) -> FieldRef {
    match arg.data_type() {
        encoded @ (DataType::Dictionary(..) | DataType::RunEndEncoded(..)) => {
            let plain = arg
                .as_ref()
                .clone()
                .with_data_type(decoded_type(encoded).clone());
            Arc::new(plain.with_nullable(true))
        }
        _ => Arc::clone(arg),
    }
}
