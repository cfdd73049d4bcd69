//! Functions over vectors of bits.

use arrow::datatypes::Float64Type;
use datafusion::common::plan_err;

use crate::adapter::prelude::*;
use kernels::column::Strings;
use kernels::vector::bits;
use kernels::vector::screen::{Geometry, Measure};

#[derive(Debug)]
pub(crate) enum CompareBits {
    HammingSimilarity,
    HammingDistance,
    HammingDistanceAsDouble,
    JaccardDistance,
}

impl Function for CompareBits {
    fn spec(&self) -> Spec {
        let (description, result) = match self {
            Self::HammingSimilarity => (
                "The share of bits that agree; NULL for empty vectors.",
                "0.75",
            ),
            Self::HammingDistance => ("The number of bits that differ.", "1"),
            Self::HammingDistanceAsDouble => ("The number of bits that differ, as a float.", "1.0"),
            Self::JaccardDistance => (
                "One minus the bits set in both over the bits set in either; 1 if none is set.",
                "0.5",
            ),
        };
        Spec::new(Family::Vector, description)
            .risky(&[0, 1])
            .note("Takes two equally long binary values, or two texts of 0 and 1.")
            .takes("a", Kind::TextOrBinary)
            .takes("b", Kind::TextOrBinary)
            .scores()
            .example("'1010', '0010'", result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        if args.iter().any(|arg| arg.data_type().is_string())
            && args.iter().any(|arg| arg.data_type().is_binary())
        {
            return plan_err!(
                "cannot compare text with binary; write the bytes as X'0c' or '\\x0c'::bytea"
            );
        }
        Ok(if matches!(self, Self::HammingDistance) {
            DataType::Int64
        } else {
            DataType::Float64
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        self.compare(call.strings(0)?, call.strings(1)?)
    }

    fn geometry(&self) -> Option<Geometry> {
        match self {
            Self::HammingSimilarity => Some(Geometry::new(Measure::BitShare, -1.0, 1.0)),
            Self::HammingDistance | Self::HammingDistanceAsDouble => {
                Some(Geometry::new(Measure::Bits, 1.0, 0.0))
            }
            Self::JaccardDistance => None,
        }
    }
}

impl CompareBits {
    fn compare(&self, a: Strings, b: Strings) -> Computed<ArrayRef> {
        Ok(match self {
            Self::HammingSimilarity => Arc::new(bits::hamming_similarity(&a, &b)?),
            Self::HammingDistance => Arc::new(bits::hamming_distance(&a, &b)?),
            Self::HammingDistanceAsDouble => Arc::new(
                bits::hamming_distance(&a, &b)?.unary::<_, Float64Type>(|count| count as f64),
            ),
            Self::JaccardDistance => Arc::new(bits::jaccard_distance(&a, &b)?),
        })
    }
}

/// The same, of bits that are packed in arrays of 8-bit integers, as NumPy and Lance store them.
#[derive(Debug)]
pub(crate) struct ComparePackedBits(pub(crate) CompareBits);

impl Function for ComparePackedBits {
    fn spec(&self) -> Spec {
        let result = if matches!(self.0, CompareBits::JaccardDistance) {
            "0.5"
        } else {
            "1"
        };
        Spec::new(Family::Vector, "The same of two arrays of bytes, one of which has 8-bit integers. A NULL element gives NULL.")
            .risky(&[0, 1])
            .takes("a", Kind::Array)
            .takes("b", Kind::Array)
            .scores()
            .example("[10::tinyint], [2]", result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        let [a, b] = [0, 1].map(|place| types::element_type(args[place].data_type()));
        let has_bytes = [a, b]
            .iter()
            .any(|side| matches!(side, DataType::Int8 | DataType::UInt8));
        if !has_bytes
            || ![a, b]
                .iter()
                .all(|side| side.is_integer() || side.is_null())
        {
            return plan_err!("packed bits are arrays of 8-bit integers, not of {a} and {b}");
        }
        self.0.result_type(args)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let [a, b] = [0, 1].map(|place| bits::from_integers(&call.args[place]));
        self.0.compare(a?, b?)
    }
}

#[derive(Debug)]
pub(crate) struct BitString;

impl Function for BitString {
    fn spec(&self) -> Spec {
        Spec::new(Family::Vector, "The bits of a quantized vector as 0 and 1 in element order, all of them or the first `count`.")
            .risky_from(2, &[0, 1])
            .takes("bits", Kind::Binary)
            .may_take("count", Kind::Integer)
            .example("X'0c', 4", "0011")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Utf8)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        bits::print(
            &call.strings(0)?,
            call.optional(1, Call::integers)?.as_ref(),
            call.limit,
        )?
        .into_array(call.result_type)
    }
}

/// pgvector's `binary_quantize`.
#[derive(Debug)]
pub(crate) struct QuantizeToText;

impl Function for QuantizeToText {
    fn spec(&self) -> Spec {
        Spec::new(
            Family::Vector,
            "A string of bits, with 1 for each element above 0. A NULL element gives NULL.",
        )
        .takes("vector", Kind::Vector)
        .example("[-5, -3, 2, 6]", "0011")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Utf8View)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        bits::signs(&call.vectors(0)?, call.limit)?.into_array(call.result_type)
    }
}

#[derive(Debug)]
pub(crate) struct FitBits;

impl Function for FitBits {
    fn spec(&self) -> Spec {
        Spec::new(Family::Vector, "A string of bits, filled up with 0 to `least` and cut at `most`. Casts to `bit` and `varbit` call this.")
            .risky(&[0])
            .takes("bits", Kind::Text)
            .takes("least", Kind::Integer)
            .takes("most", Kind::Integer)
            .expands()
            .example("'101', 5, 5", "10100")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Utf8View)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let bounds = [&call.integers(1)?, &call.integers(2)?];
        bits::fit(&call.strings(0)?, bounds, call.limit)?.into_array(call.result_type)
    }
}
