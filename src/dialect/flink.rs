//! Apache Flink.

use super::table::*;
use crate::functions::map;
use crate::functions::string::piece::Split;

const NEEDLE: Needle = Needle(NullValue::FindsNull, FloatConstant::Rounded);
const POSITION_NEEDLE: Needle = Needle(NullValue::GivesNull, FloatConstant::Rounded);

/// Flink's name for an aggregate, and DataFusion's. `group_id` is ours.
pub(super) const AGGREGATES: [(&str, &str); 3] = [
    ("array_agg", "array_agg"),
    ("grouping", "grouping"),
    ("grouping_id", "grouping"),
];

#[rustfmt::skip]
pub(super) fn table() -> Vec<Row> {
    vec![
        operator("subscript", Element::At(Negative::BeforeStart)).or(map::Lookup),

        own("array_append", Insert(Insertion::Append, NullArray::GivesNull)),
        own("array_concat", Concat(NullArray::GivesNull)),
        own("array_contains", Contains(NEEDLE, NullHaystack::GivesNull)),
        own("array_distinct", Distinct),
        own("array_except", Combine::Except),
        own("array_intersect", Combine::Intersect(Repeats::Drop, Order::OfFirst)),
        own("array_join", Join(Notation::Java, NullPlaceholder::GivesNull)),
        own("array_max", Element::Extreme(Extreme::Greatest)),
        own("array_min", Element::Extreme(Extreme::Least)),
        own("array_position", Position(POSITION_NEEDLE, NotFound::Zero, CountType::Int32)),
        own("array_prepend", Insert(Insertion::PrependArrayFirst, NullArray::GivesNull)),
        own("array_remove", Remove(NEEDLE)),
        own("array_reverse", Keep::Reversed),
        own("array_slice", Keep::Slice(LowBounds::FromEndZeroIsFirst)),
        own("array_sort", Sort::ByBooleans),
        own("array_union", Combine::Union(Repeats::Drop)),
        own("cardinality", Length(CountType::Int32)),
        own("element", Element::Sole),
        own("split", Split),

        own("map_from_arrays map_from_array", map::FromArrays),
        own("map_union", map::Union),
        renamed("array_entries", "map_entries"),
        builtin("map_entries map_keys map_values row"),
    ]
}
