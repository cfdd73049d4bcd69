//! What the bare names mean under `register_all`.
//!
//! A name that is missing here keeps DataFusion's function, or else takes the one that a system's
//! table gives it. docs/compatibility.md lists where these rows depart from DataFusion's answers.

use std::sync::LazyLock;

use super::table::*;
use crate::adapter::builtin::Growth;
use crate::adapter::spec::Kind;
use crate::functions::map;
use crate::functions::scalar::if_null::IfNull;
use crate::functions::scalar::math::Math;
use crate::functions::string::case::{ChangeCase, Reverse};
use crate::functions::string::encode::{Character, Convention, Decode, Encode, EncodeBytes};
use crate::functions::string::find::Find;
use crate::functions::string::pad::{Pad, Repeat};
use crate::functions::string::piece::SplitPart;
use crate::functions::string::replace::Replace;
use crate::functions::vector::bits::{CompareBits, ComparePackedBits};
use crate::functions::vector::score::{MixedFloats, Norm, Score};
use crate::functions::vector::transform::Normalize;
use kernels::string::encode::Format;
use kernels::string::pad::Side;
use kernels::string::piece::Backwards;
use kernels::vector::score::Metric;

#[rustfmt::skip]
pub(super) fn table() -> Vec<Row> {
    vec![
        own("array_any_value list_any_value", Element::FirstNotNull),
        own("array_append list_append array_push_back list_push_back",
            Insert(Insertion::Append, NullArray::IsEmpty)).or_builtin(),
        own("array_compact list_compact", Keep::NotNull),
        own("array_concat array_cat list_concat list_cat", Concat(NullArray::IsEmpty)).or_builtin(),
        own("array_contains", Contains(NullValue::FindsNull, NullHaystack::GivesNull)),
        own("array_distinct list_distinct", Distinct),
        own("array_element array_extract list_element list_extract",
            Element::At(Negative::FromEnd)).or_builtin(),
        own("array_except list_except", Combine::Except),
        own("array_has_all list_has_all", Combine::Test(Overlap::All)),
        own("array_has_any list_has_any arrays_overlap", Combine::Test(Overlap::Any)),
        own("array_intersect list_intersect", Combine::Intersect(Repeats::Drop, Order::OfLonger)),
        own("array_length list_length", Length(CountType::UInt64)).or_builtin(),
        own("array_max list_max", Element::Extreme(Extreme::Greatest)),
        own("array_min", Element::Extreme(Extreme::Least)),
        own("array_position list_position array_indexof list_indexof",
            Position(NullValue::FindsNull, NotFound::Null, CountType::UInt64)),
        own("array_positions list_positions", Positions(CountType::UInt64)),
        own("array_prepend list_prepend array_push_front list_push_front",
            Insert(Insertion::PrependElementFirst, NullArray::IsEmpty))
            .or(Insert(Insertion::PrependArrayFirst, NullArray::GivesNull)).or_builtin(),
        own("array_remove", Remove(NullValue::FindsNull)),
        own("array_reverse list_reverse", Keep::Reversed),
        own("array_slice list_slice", Keep::Slice(LowBounds::FromEnd)).or_builtin(),
        own("array_sort list_sort", Sort::ByKeywords).or(Sort::ByBooleans),
        own("array_to_string list_to_string array_join list_join",
            Join(Notation::Plain, NullPlaceholder::SameAsNone)).or_builtin(),
        own("array_union list_union", Combine::Union(Repeats::Drop)),
        own("map_union", map::Union),

        own("array_distance list_distance", Score(Metric::Euclidean, MixedFloats::Widen)),
        own("cosine_distance", Score(Metric::CosineDistance, MixedFloats::Widen)),
        own("dot_product", Score(Metric::Dot, MixedFloats::RefuseColumns)),
        own("hamming_distance", CompareBits::HammingDistance).or(ComparePackedBits(CompareBits::HammingDistance)),
        own("inner_product", Score(Metric::Dot, MixedFloats::Widen)),
        own("jaccard_distance", CompareBits::JaccardDistance).or(ComparePackedBits(CompareBits::JaccardDistance)),
        own("l1_distance", Score(Metric::Manhattan, MixedFloats::AdaptConstant)),
        own("l2_distance", Score(Metric::Euclidean, MixedFloats::AdaptConstant)),
        own("l2_normalize", Normalize),
        own("vector_norm", Norm),

        own("chr", Character),
        checked_builtin("concat", Growth::SumOfArguments),
        checked_builtin("concat_ws", Growth::SeparatedArguments),
        own("decode", Decode(Convention::Plain)),
        own("encode", Encode(Convention::Plain)),
        own("ifnull", IfNull(Kind::Nested)).or_builtin(),
        own("initcap", ChangeCase(Case::Title(Words::LettersAndNumerals), Mapping::ByLetter)),
        own("lower", ChangeCase(Case::Lower, Mapping::InContext)),
        own("lpad", Pad(Side::Left)),
        own("repeat", Repeat),
        own("replace", Replace),
        own("reverse", Reverse).or_builtin(),
        own("rpad", Pad(Side::Right)),
        own("sign", Math::IntegerSign),
        own("split_part", SplitPart(Backwards::MatchFromEnd)),
        own("strpos instr position", Find).or_builtin(),
        own("to_hex", EncodeBytes(Format::Hex)).or_builtin(),
        own("upper", ChangeCase(Case::Upper, Mapping::InContext)),
    ]
}

/// For another table: the rows that these names have here.
pub(super) fn as_in_all(names: &'static str) -> Row {
    static ROWS: LazyLock<Vec<Row>> = LazyLock::new(table);
    row(names, |wanted| {
        let mut definitions = ROWS.iter().flat_map(|row| &row.definitions);
        definitions.find(|(name, _)| *name == wanted)?.1.clone()
    })
}
