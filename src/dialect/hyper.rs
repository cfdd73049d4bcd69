//! Tableau Hyper and Salesforce Data 360.

use super::table::*;
use crate::functions::array::parse::ParseArray;
use crate::functions::array::series::{MomentSeries, NumberSeries};
use crate::functions::scalar::bitwise::Bitwise;
use crate::functions::scalar::compare::Quantified;
use crate::functions::scalar::mode::LongestRun;
use crate::functions::scalar::real::WidthBucket;
use crate::functions::string::bytes::{Access, OfBytes, Unit};
use crate::functions::string::case::{ChangeCase, Reverse};
use crate::functions::string::encode::{
    Character, Convention, Decode, Encode, EncodeBytes, EncodeInteger, ParseBytes,
};
use crate::functions::string::find::{ByteLength, Find};
use crate::functions::string::pad::{Pad, Repeat, Space};
use crate::functions::string::piece::SplitPart;
use crate::functions::string::print::{ConcatPrinted, JoinPrinted, NullPart};
use crate::functions::string::quote::{QuoteIdentifier, QuoteLiteral};
use crate::functions::string::replace::{Overlay, Replace};
use crate::functions::style::Style::Postgres;
use crate::functions::time::make::{AtZone, Make};
use crate::functions::time::round::Justify;
use crate::functions::vector::bits::{BitString, CompareBits};
use crate::functions::vector::score::{MixedFloats, Score};
use crate::functions::vector::transform::Quantize;
use kernels::array::text::parse::{Malformed, Unbracketed};
use kernels::string::encode::Format;
use kernels::string::pad::Side;
use kernels::string::piece::{Backwards, Ends};
use kernels::string::quote::QuotedNull;
use kernels::time::intervals::Carry;
use kernels::vector::score::Metric;

#[rustfmt::skip]
pub(super) fn table() -> Vec<Row> {
    vec![
        operator("subscript", Element::At(Negative::BeforeStart)),
        operator("slice", Keep::Slice(LowBounds::BeforeStart)),
        operator("concat_operator", ConcatPrinted(NullPart::GivesNull)),
        operator("parse_array", ParseArray(Unbracketed::Refuse, Malformed::Refuse)),
        operator("try_parse_array", ParseArray(Unbracketed::Refuse, Malformed::Null)),
        operator("parse_bytea", ParseBytes),
        operator("add", Arithmetic(Operation::Add, Postgres)).or(TimeArithmetic(Operation::Add)),
        operator("subtract", Arithmetic(Operation::Subtract, Postgres)).or(TimeArithmetic(Operation::Subtract)),
        operator("multiply", Arithmetic(Operation::Multiply, Postgres)).or(TimeArithmetic(Operation::Multiply)),
        operator("divide", Arithmetic(Operation::Divide, Postgres)).or(TimeArithmetic(Operation::Divide)),
        operator("remainder", Arithmetic(Operation::Remainder, Postgres)),
        operator("bitwise_and", Bitwise::And),
        operator("bitwise_or", Bitwise::Or),
        operator("bitwise_xor", Bitwise::Xor),
        operator("equal", Equal(Postgres)),
        operator("convert", Convert(Postgres, OnFailure::Refuse)),
        operator("try_convert", Convert(Postgres, OnFailure::Null)),
        operator("extract", Extract::Whole(Postgres)),
        operator("like_pattern", RewritePattern::Like),
        operator("similar_pattern", RewritePattern::Similar(Syntax::Re2)),
        operator("finish_sum", FinishSum),
        operator("finish_average", Finish(Statistic::Average, Postgres)),
        operator("finish_variance", Finish(Statistic::Variance, Postgres)),
        operator("finish_deviation", Finish(Statistic::Deviation, Postgres)),
        operator("finish_mode", LongestRun),
        operator("any_of", Quantified::Any),
        operator("all_of", Quantified::All),
        operator("at_time_zone", AtZone),
        operator("epoch", Extract::Named(Field::Epoch, Postgres)),
        operator("regex_pattern", RewritePattern::Regex(Syntax::Re2)),

        own("array_append", Insert(Insertion::Append, NullArray::IsEmpty)).decimals(),
        own("array_cat", Concat(NullArray::IsEmpty)).decimals(),
        own("array_compact", Keep::NotNull),
        own("array_contains", Contains(NullValue::FindsNull, NullHaystack::GivesFalse)).decimals(),
        own("array_contains_any", Combine::Test(Overlap::Any)).decimals(),
        own("array_distinct", Distinct),
        own("array_generate_series", NumberSeries).or(MomentSeries).decimals(),
        own("array_length", Length(CountType::Int32)),
        own("array_position", Position(NullValue::FindsNull, NotFound::Null, CountType::Int32)).decimals(),
        own("array_positions", Positions(CountType::Int32)).decimals(),
        own("array_prepend", Insert(Insertion::PrependElementFirst, NullArray::IsEmpty)).decimals(),
        own("array_remove", Remove(NullValue::FindsNull)).decimals(),
        own("array_remove_at", Keep::AllButOne),
        own("array_to_string", Join(Notation::PostgresElement, NullPlaceholder::SameAsNone)),
        own("trim_array", Keep::AllButLast),

        own("binary_quantize", Quantize),
        own("bit_string", BitString),
        own("cosine_similarity", Score(Metric::Cosine, MixedFloats::RefuseColumns)),
        own("dot_product", Score(Metric::Dot, MixedFloats::RefuseColumns)),
        own("hamming_similarity", CompareBits::HammingSimilarity),

        own("chr", Character),
        own("concat", ConcatPrinted(NullPart::IsEmpty)),
        own("decode", Decode(Convention::Postgres)),
        own("encode", Encode(Convention::Postgres)),
        own("initcap", ChangeCase(Case::Title(Words::Letters), Mapping::InContext)),
        own("length char_length character_length octet_length", ByteLength).or_builtin(),
        own("lower", ChangeCase(Case::Lower, Mapping::InContext)),
        own("lpad", Pad(Side::Left)),
        own("overlay", Overlay),
        own("position strpos", Find).or(OfBytes::Position).or_builtin(),
        own("quote_ident", QuoteIdentifier),
        own("quote_literal", QuoteLiteral(QuotedNull::Null)),
        own("quote_nullable", QuoteLiteral(QuotedNull::Keyword)),
        own("repeat", Repeat),
        own("replace", Replace),
        own("reverse", Reverse).or_builtin(),
        own("rpad", Pad(Side::Right)),
        own("space", Space),
        own("split_part", SplitPart(Backwards::MatchFromStart)),
        own("to_base64", EncodeInteger(Format::Base64)).or(EncodeBytes(Format::Base64Lines)),
        own("to_hex", EncodeInteger(Format::Hex)).or(EncodeBytes(Format::Hex)),
        own("upper", ChangeCase(Case::Upper, Mapping::InContext)),
        own("concat_ws", JoinPrinted),
        own("substr substring", OfBytes::Substring).or_builtin(),
        own("btrim trim", OfBytes::Trim(Ends::Both)).or_builtin(),
        own("ltrim", OfBytes::Trim(Ends::Start)).or_builtin(),
        own("rtrim", OfBytes::Trim(Ends::End)).or_builtin(),
        own("get_bit", Access::Get(Unit::Bit)),
        own("get_byte", Access::Get(Unit::Byte)),
        own("set_bit", Access::Set(Unit::Bit)),
        own("set_byte", Access::Set(Unit::Byte)),
        builtin("ascii bit_length ends_with left md5 right sha256 starts_with"),

        own("regexp_count", Regexp(Matching::Count, Syntax::Re2)),
        own("regexp_instr", Regexp(Matching::Position, Syntax::Re2)),
        own("regexp_like", Regexp(Matching::Test, Syntax::Re2)),
        own("regexp_replace", Regexp(Matching::Replace, Syntax::Re2)),
        own("regexp_substr", Regexp(Matching::Substring, Syntax::Re2)),

        own("acos", Real(Formula::Acos, Postgres)),
        own("asin", Real(Formula::Asin, Postgres)),
        own("atan", Real(Formula::Atan, Postgres)),
        own("cbrt", Real(Formula::Cbrt, Postgres)),
        own("cos", Real(Formula::Cos, Postgres)),
        own("cot", Real(Formula::Cot, Postgres)),
        own("degrees", Real(Formula::Degrees, Postgres)),
        own("exp", Real(Formula::Exp, Postgres)),
        own("ln", Real(Formula::Ln, Postgres)),
        own("radians", Real(Formula::Radians, Postgres)),
        own("sin", Real(Formula::Sin, Postgres)),
        own("sqrt", Real(Formula::Sqrt, Postgres)),
        own("tan", Real(Formula::Tan, Postgres)),
        own("log", Real(Formula::Log10, Postgres)).or(RealPair::Logarithm(Postgres)),
        own("atan2", RealPair::Angle),
        own("power pow", RealPair::Power(Postgres)),
        own("div", Arithmetic(Operation::Quotient, Postgres)),
        own("mod", Arithmetic(Operation::Remainder, Postgres)),
        own("round", Round(Toward::Nearest, Postgres)),
        own("trunc", Round(Toward::Zero, Postgres)),
        own("ceil ceiling", Round(Toward::Up, Postgres)),
        own("floor", Round(Toward::Down, Postgres)),
        own("sign", Sign(Postgres)),
        own("width_bucket", WidthBucket),
        builtin("abs"),

        own("year", Extract::Named(Field::Year, Postgres)),
        own("quarter", Extract::Named(Field::Quarter, Postgres)),
        own("month", Extract::Named(Field::Month, Postgres)),
        own("week", Extract::Named(Field::Week, Postgres)),
        own("hour", Extract::Named(Field::Hour, Postgres)),
        own("minute", Extract::Named(Field::Minute, Postgres)),
        own("second", Extract::Named(Field::Second, Postgres)),
        own("day", Extract::Named(Field::Day, Postgres)),
        own("age", Span::Age),
        own("date_part", Extract::Double),
        own("date_trunc", ToUnit::Truncate),
        own("justify_days", Justify(Carry::Days)),
        own("justify_hours", Justify(Carry::Hours)),
        own("justify_interval", Justify(Carry::Both)),
        own("make_time", Make::Time),
        own("make_timestamp", Make::Timestamp),
        own("to_char", PrintTime::ToChar),
        own("to_date", ReadTime::PostgresDate),
        own("to_timestamp", FromEpoch::Seconds).or(ReadTime::PostgresTimestamp),
    ]
}

#[rustfmt::skip]
pub(super) const LANGUAGE: Language = Language {
    dialect: Dialect::Hyper,
    style: Postgres,
    null_ordering: "nulls_max",
    default_escape: "\\",
    default_precision: 38,
    forms: &[
        ("sum", 1, "hyper.finish_sum(sum($1))"),
        ("avg", 1, "hyper.finish_average(avg($1), sum($1), count($1))"),
        ("var_pop", 1, "hyper.finish_variance(var_pop($1), min($1), count($1))"),
        ("var_samp", 1, "hyper.finish_variance(var_samp($1), min($1), count($1) - 1)"),
        ("variance", 1, "hyper.finish_variance(var_samp($1), min($1), count($1) - 1)"),
        ("stddev_pop", 1, "hyper.finish_deviation(stddev_pop($1), min($1), count($1))"),
        ("stddev_samp", 1, "hyper.finish_deviation(stddev_samp($1), min($1), count($1) - 1)"),
        ("stddev", 1, "hyper.finish_deviation(stddev($1), min($1), count($1) - 1)"),
        ("any_value", 1, "min($1)"),
        ("approx_count_distinct", 1, "count(DISTINCT $1)"),
        ("approx_count_distinct", 2, "count(DISTINCT $1)"),
        ("every", 1, "bool_and($1)"),
        ("median", 1, "median(CAST($1 AS DOUBLE))"),
        ("percentile_cont", 2, "percentile_cont($1) WITHIN GROUP (ORDER BY CAST($2 AS DOUBLE))"),
        ("percentile_disc", 2, "array_element(array_agg($2 ORDER BY $2) FILTER (WHERE $2 IS NOT NULL), \
            greatest(CAST(hyper.ceiling($1 * count($2)) AS BIGINT), 1))"),
        ("mode", 1, "hyper.finish_mode(array_agg($1 ORDER BY $1) FILTER (WHERE $1 IS NOT NULL))"),
        ("modified_rank", 0, "count(1)"),
        ("lag", 3, "lag(CASE WHEN TRUE THEN $1 ELSE $3 END, $2, $3)"),
        ("lead", 3, "lead(CASE WHEN TRUE THEN $1 ELSE $3 END, $2, $3)"),
        ("regexp_like", 3, "hyper.regexp_like($1, CASE $3 WHEN '' THEN $2 ELSE '(?' || $3 || ')' || $2 END)"),
        ("age", 1, "hyper.age(current_date, $1)"),
        ("now", 0, "CAST(now() AS TIMESTAMPTZ)"),
        ("current_timestamp", 0, "CAST(now() AS TIMESTAMPTZ)"),
        ("current_timestamp", 1, "CAST(now() AS TIMESTAMPTZ)"),
        ("current_time", 0, "CAST(current_time AS TIME)"),
        ("current_time", 1, "CAST(current_time AS TIME)"),
        ("localtimestamp", 0, "CAST(now() AS TIMESTAMP)"),
        ("localtime", 0, "CAST(current_time AS TIME)"),
    ],
    bare_calls: "localtime localtimestamp",
    refused: &[],
    left_out: &[("geo_* geography tableau.tabgeography", "geography functions"), ("external", "connectors")],
};
