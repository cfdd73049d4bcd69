//! Spice. Its engine is DataFusion, so these are DataFusion's answers, unless its manual differs.

use super::all::as_in_all;
use super::table::*;
use crate::functions::array::parse::ParseArray;
use crate::functions::map;
use crate::functions::scalar::math::Math;
use crate::functions::vector::score::CosineDistance;
use kernels::array::text::parse::{Malformed, Unbracketed};

#[rustfmt::skip]
pub(super) fn table() -> Vec<Row> {
    vec![
        operator("subscript", map::Lookup),
        operator("parse_array", ParseArray(Unbracketed::SoleElement, Malformed::Refuse)),
        operator("try_parse_array", ParseArray(Unbracketed::SoleElement, Malformed::Null)),

        as_in_all("array_any_value list_any_value array_distance list_distance"),
        as_in_all("array_append list_append array_push_back list_push_back"),
        as_in_all("array_concat array_cat list_concat list_cat array_distinct list_distinct"),
        as_in_all("array_element array_extract list_element list_extract array_has_all"),
        own("array_contains", Contains(NullValue::GivesNull, NullHaystack::GivesNull)),
        own("cosine_distance", CosineDistance::Halved),
        builtin("array_dims list_dims"),
        builtin("struct named_struct get_field map map_extract map_keys map_values"),
        builtin("union_extract union_tag"),

        builtin("abs acos acosh asin asinh atan atan2 atanh cbrt ceil cos cosh cot degrees exp"),
        builtin("floor gcd isnan iszero lcm ln log log10 log2 nanvl pi pow power"),
        builtin("radians random round sin sinh sqrt tan tanh trunc"),
        own("factorial", Math::FactorialOrOne),
        own("signum", Math::SignWithPositiveZero),
        builtin("coalesce greatest least nullif"),

        as_in_all("concat concat_ws initcap instr lower lpad position repeat replace reverse rpad"),
        as_in_all("split_part strpos upper"),
        builtin("ascii bit_length btrim char_length character_length chr contains ends_with"),
        builtin("find_in_set left length levenshtein ltrim octet_length overlay right rtrim"),
        builtin("starts_with substr substr_index substring substring_index to_hex translate"),
        builtin("trim uuid encode decode regexp_like regexp_match regexp_replace"),

        builtin("current_date now date_part date_trunc to_char to_date to_timestamp to_unixtime"),
        builtin("from_unixtime md5 sha256 digest arrow_cast arrow_typeof version"),
    ]
}
