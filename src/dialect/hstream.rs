//! HStream. Where its manual is silent, the functions' descriptions say what was chosen.

use super::table::*;
use crate::adapter::spec::Kind;
use crate::functions::scalar::date::{FormatSeconds, ParseSeconds};
use crate::functions::scalar::if_null::IfNull;
use crate::functions::scalar::is_type::IsType;
use crate::functions::scalar::math::Math;
use crate::functions::string::case::{ChangeCase, Reverse};
use crate::functions::string::piece::{CutText, TrimWhiteSpace};
use crate::functions::string::print::ToText;
use kernels::string::piece::{Cut, Ends};

#[rustfmt::skip]
pub(super) fn table() -> Vec<Row> {
    vec![
        own("array_contains", Contains(NullValue::FindsNull, NullHaystack::GivesNull)),
        own("array_distinct", Distinct),
        own("array_except", Combine::Except),
        own("array_intersect", Combine::Intersect(Repeats::Keep, Order::OfFirst)),
        own("array_join", Join(Notation::Arrow, NullPlaceholder::SameAsNone)),
        own("array_length", Length(CountType::UInt64)).or_builtin(),
        own("array_max", Element::Extreme(Extreme::Greatest)),
        own("array_min", Element::Extreme(Extreme::Least)),
        own("array_remove", Remove(NullValue::FindsNull)),
        own("array_sort", Sort::ByKeywords).or(Sort::ByBooleans),
        own("array_union", Combine::Union(Repeats::Keep)),

        builtin("sin sinh asin asinh cos cosh acos acosh tan tanh atan atanh"),
        builtin("abs ceil floor log2 log10 exp nullif"),
        renamed("log", "ln"),
        own("round", Math::RoundHalfEven),
        own("sign", Math::IntegerSign),
        own("sqrt", Math::SquareRootOrNan),
        own("ifnull", IfNull(Kind::Any)),
        own("datetostring", FormatSeconds),
        own("stringtodate", ParseSeconds),

        own("is_array", IsType::Array),
        own("is_bool", IsType::Boolean),
        own("is_date", IsType::Date),
        own("is_float", IsType::Float),
        own("is_int", IsType::Integer),
        own("is_map", IsType::Map),
        own("is_num", IsType::Number),
        own("is_str", IsType::Text),
        own("is_time", IsType::Time),

        own("drop", CutText(Cut::DropFirst)),
        own("dropend", CutText(Cut::DropLast)),
        own("left_trim", TrimWhiteSpace(Ends::Start)),
        own("reverse", Reverse).or_builtin(),
        own("right_trim", TrimWhiteSpace(Ends::End)),
        renamed("strlen", "character_length"),
        own("take", CutText(Cut::KeepFirst)),
        own("takeend", CutText(Cut::KeepLast)),
        own("to_lower", ChangeCase(Case::Lower, Mapping::Simple)),
        own("to_str", ToText),
        own("to_upper", ChangeCase(Case::Upper, Mapping::Simple)),
        own("trim", TrimWhiteSpace(Ends::Both)).or_builtin(),
    ]
}
