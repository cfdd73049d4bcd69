//! pgvector, the PostgreSQL extension. `planning/pgvector.rs` maps its operators to these names.

use super::all::as_in_all;
use super::table::*;
use crate::functions::vector::bits::{CompareBits, FitBits, QuantizeToText};
use crate::functions::vector::elementwise::{
    CombineVectors, Comparable, Dimensions, Subvector, ToVector,
};
use crate::functions::vector::score::{CosineDistance, MixedFloats, Norm, Score};
use kernels::vector::elementwise::Operation;
use kernels::vector::score::Metric;

#[rustfmt::skip]
pub(super) fn table() -> Vec<Row> {
    vec![
        operator("comparable", Comparable),
        operator("to_bits", FitBits),
        operator("to_vector", ToVector),
        operator("vector_add", CombineVectors(Operation::Add)),
        operator("vector_concat", CombineVectors(Operation::Concatenate)),
        operator("vector_mul", CombineVectors(Operation::Multiply)),
        operator("vector_sub", CombineVectors(Operation::Subtract)),

        own("binary_quantize", QuantizeToText),
        own("cosine_distance", CosineDistance::OrNan),
        own("hamming_distance", CompareBits::HammingDistanceAsDouble),
        own("inner_product", Score(Metric::Dot, MixedFloats::AdaptConstant)),
        own("l2_norm", Norm),
        own("subvector", Subvector),
        own("vector_dims", Dimensions),
        as_in_all("jaccard_distance l1_distance l2_distance l2_normalize vector_norm"),
    ]
}
