//! The string kernels that build arrays without Arrow's checks: each result passes those checks, and
//! equals what the standard library gives.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int64Array, StringArray, UInt32Array};
use arrow::compute::{cast, take};
use arrow::datatypes::DataType;
use datafusion_dialects_kernels::column::limit::Limit;
use datafusion_dialects_kernels::column::{Integers, Operand, Strings};
use datafusion_dialects_kernels::string::case::{Case, Mapping, convert};
use datafusion_dialects_kernels::string::find::position;
use datafusion_dialects_kernels::string::pad::{NegativeCount, Side, pad, repeat};
use datafusion_dialects_kernels::string::piece::{Backwards, Cut, cut, split_part};
use datafusion_dialects_kernels::string::replace::replace;
use datafusion_dialects_kernels::string::reverse::reverse;
use rand::prelude::*;

const ROWS: usize = 120;

/// Of each width of character and in each layout: in order, sliced, and scattered with NULLs.
fn columns() -> Vec<ArrayRef> {
    let rng = &mut StdRng::seed_from_u64(1);
    let mut columns = Vec::new();
    for alphabet in ["aab B", "aab Béß中😀"] {
        let letters = Vec::from_iter(alphabet.chars());
        for longest in [14, 90, 300] {
            let texts = StringArray::from_iter_values((0..ROWS + 7).map(|_| {
                let length = rng.random_range(0..longest);
                String::from_iter((0..length).map(|_| letters.choose(rng).unwrap()))
            }));
            for layout in [DataType::Utf8, DataType::LargeUtf8, DataType::Utf8View] {
                let column = cast(&texts, &layout).unwrap();
                let rows = (0..ROWS).map(|_| rng.random_bool(0.9).then(|| rng.random_range(0..99)));
                columns.push(take(&column, &UInt32Array::from_iter(rows), None).unwrap());
                columns.push(column.slice(7, ROWS));
            }
        }
    }
    columns
}

fn text(constant: &str) -> Strings {
    let single = Arc::new(StringArray::from(vec![constant]));
    Strings::new(&Operand::constant(single, ROWS)).unwrap()
}

fn number(constant: i64) -> Integers {
    let single = Arc::new(Int64Array::from(vec![constant]));
    Integers::new(&Operand::constant(single, ROWS)).unwrap()
}

fn check(
    kernel: impl Fn(&Strings, &DataType, Limit) -> datafusion_dialects_kernels::Result<ArrayRef>,
    naive: impl Fn(&str) -> String,
) {
    let as_texts = |array: &ArrayRef| {
        cast(array, &DataType::Utf8)
            .unwrap()
            .as_string::<i32>()
            .clone()
    };
    for column in columns() {
        let layout = column.data_type();
        let texts = Strings::of(Arc::clone(&column)).unwrap();
        let result = kernel(&texts, layout, Limit::new(1 << 30, layout)).unwrap();
        result.to_data().validate_full().unwrap();
        let expected =
            StringArray::from_iter(as_texts(&column).iter().map(|text| text.map(&naive)));
        assert_eq!(as_texts(&result), expected, "{layout}");
    }
}

#[test]
fn cases() {
    check(
        |texts, to, _| convert(texts, Case::Upper, Mapping::InContext, to),
        str::to_uppercase,
    );
    check(
        |texts, to, _| convert(texts, Case::Lower, Mapping::InContext, to),
        str::to_lowercase,
    );
}

#[test]
fn reversals() {
    check(
        |texts, to, _| reverse(texts).into_array(to),
        |text| text.chars().rev().collect(),
    );
}

#[test]
fn replacements() {
    for (pattern, replacement) in [("a", ""), ("ab", "жжж"), ("é", "e"), ("aab B", "-")] {
        check(
            |texts, to, limit| replace(texts, &text(pattern), &text(replacement), to, limit),
            |text| text.replace(pattern, replacement),
        );
    }
}

#[test]
fn paddings() {
    for length in [0, 33, 200] {
        let lengths = number(length as i64);
        check(
            |texts, to, limit| pad([texts, &text("-")], &lengths, Side::Left, to, limit),
            |text| format!("{text:->length$.length$}"),
        );
        check(
            |texts, to, limit| pad([texts, &text("é")], &lengths, Side::Right, to, limit),
            |text| format!("{text:é<length$.length$}"),
        );
    }
}

#[test]
fn repeats() {
    for count in [2, 9] {
        check(
            |texts, to, limit| repeat(texts, &number(count), NegativeCount::Empty, to, limit),
            |text| text.repeat(count as usize),
        );
    }
}

#[test]
fn pieces() {
    check(
        |texts, to, limit| cut(texts, &number(13), Cut::DropFirst, to, limit),
        |text| text.chars().skip(13).collect(),
    );
    for delimiter in [" ", "ab"] {
        let from_start = Backwards::MatchFromStart;
        check(
            |texts, to, limit| {
                split_part([texts, &text(delimiter)], &number(3), from_start, to, limit)
            },
            |text| text.split(delimiter).nth(2).unwrap_or("").to_owned(),
        );
    }
}

#[test]
fn positions() {
    check(
        |texts, _, _| {
            Ok(Arc::new(position(
                texts,
                &text("b B"),
                &number(1),
                &number(1),
            )?))
        },
        |text| {
            text.find("b B")
                .map_or(0, |offset| text[..offset].chars().count() + 1)
                .to_string()
        },
    );
}
