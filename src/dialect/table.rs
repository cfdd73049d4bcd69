//! The vocabulary of the tables. Each row gives one or more names, separated by spaces.

use crate::adapter::builtin::{self, Growth};
use crate::adapter::definition::{Definition, Literals, Overload, TextWithNumbers};
use crate::adapter::function::Function;

pub(super) use super::language::Language;
pub(super) use crate::config::Dialect;
pub(super) use crate::functions::array::CountType;
pub(super) use crate::functions::array::concat::{Concat, Insert, Insertion, NullArray};
pub(super) use crate::functions::array::element::Element;
pub(super) use crate::functions::array::join::{Join, NullPlaceholder};
pub(super) use crate::functions::array::length::Length;
pub(super) use crate::functions::array::search::{
    Contains, NotFound, NullHaystack, NullValue, Position, Positions, Remove,
};
pub(super) use crate::functions::array::sets::{Combine, Distinct};
pub(super) use crate::functions::array::slice::Keep;
pub(super) use crate::functions::array::sort::Sort;
pub(super) use crate::functions::scalar::arithmetic::{Arithmetic, Operation};
pub(super) use crate::functions::scalar::cast::{Convert, OnFailure};
pub(super) use crate::functions::scalar::compare::Equal;
pub(super) use crate::functions::scalar::real::{Formula, Real, RealPair};
pub(super) use crate::functions::scalar::round::{Round, Sign};
pub(super) use crate::functions::scalar::statistics::{Finish, FinishSum, Statistic};
pub(super) use crate::functions::string::regex::{Matching, Regexp, RewritePattern};
pub(super) use crate::functions::time::arithmetic::{Span, TimeArithmetic};
pub(super) use crate::functions::time::extract::Extract;
pub(super) use crate::functions::time::format::{PrintTime, ReadTime};
pub(super) use crate::functions::time::make::FromEpoch;
pub(super) use crate::functions::time::round::ToUnit;
pub(super) use kernels::array::copy::pick::Negative;
pub(super) use kernels::array::copy::slice::LowBounds;
pub(super) use kernels::array::sets::overlap::Overlap;
pub(super) use kernels::array::sets::{Order, Repeats};
pub(super) use kernels::array::sort::extreme::Extreme;
pub(super) use kernels::scalar::rounding::Toward;
pub(super) use kernels::string::case::{Case, Mapping, Words};
pub(super) use kernels::string::print::Notation;
pub(super) use kernels::string::regex::Syntax;
pub(super) use kernels::time::fields::Field;

pub(super) struct Row {
    /// A built-in that this build of DataFusion lacks has no definition.
    pub(super) definitions: Vec<(&'static str, Option<Definition>)>,
    /// The function behind an operator or a cast has a qualified name only.
    pub(super) is_operator: bool,
}

pub(super) fn row(names: &'static str, define: impl Fn(&str) -> Option<Definition>) -> Row {
    Row {
        definitions: names.split(' ').map(|name| (name, define(name))).collect(),
        is_operator: false,
    }
}

pub(super) fn own(names: &'static str, function: impl Function) -> Row {
    let definition = Definition::of_function(function);
    row(names, |_| Some(definition.clone()))
}

pub(super) fn operator(names: &'static str, function: impl Function) -> Row {
    Row {
        is_operator: true,
        ..own(names, function)
    }
}

pub(super) fn builtin(names: &'static str) -> Row {
    row(names, |name| {
        builtin::named(name).map(Definition::of_builtin)
    })
}

/// A built-in that is held to the size limit.
pub(super) fn checked_builtin(names: &'static str, growth: Growth) -> Row {
    builtin(names).with(|_, definition| definition.growth = growth)
}

pub(super) fn renamed(names: &'static str, original: &str) -> Row {
    row(names, |_| {
        builtin::named(original).map(Definition::of_builtin)
    })
}

impl Row {
    /// A further overload, for the calls that the earlier ones do not take.
    pub(super) fn or(self, function: impl Function) -> Self {
        let overload = Overload::new(function);
        self.with(|_, definition| definition.overloads.push(overload.clone()))
    }

    /// Leaves the remaining calls to DataFusion's function of the same name.
    pub(super) fn or_builtin(self) -> Self {
        self.with(|name, definition| definition.builtin = builtin::named(name).cloned())
    }

    /// A literal such as `0.1` that meets Float32 elements becomes a Float32.
    pub(super) fn decimals(self) -> Self {
        self.with(|_, definition| definition.literals = Literals::AreDecimals)
    }

    /// Text that meets numbers is an error.
    pub(super) fn unmixed(self) -> Self {
        self.with(|_, definition| definition.text_with_numbers = TextWithNumbers::Refuse)
    }

    fn with(mut self, change: impl Fn(&str, &mut Definition)) -> Self {
        for (name, definition) in &mut self.definitions {
            if let Some(definition) = definition {
                change(name, definition);
            }
        }
        self
    }
}
