//! The string kernels that read past a row or convert whole buffers, on batches laid out as files and
//! filters leave them.

use std::sync::Arc;

use datafusion::arrow::array::*;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use rand::prelude::*;
use serde_json::{Value, json};

use crate::invoke::{argument, invoke, values_of};
use crate::string_properties::initcap;

/// A name, the constants after the text, and the answer.
type Case = (&'static str, &'static [&'static str], fn(&str) -> Value);

fn position(text: &str, needle: &str) -> Value {
    json!(
        text.find(needle)
            .map_or(0, |offset| text[..offset].chars().count() + 1)
    )
}

#[rustfmt::skip]
const CASES: [Case; 16] = [
    ("upper", &[], |s| json!(s.to_uppercase())),
    ("lower", &[], |s| json!(s.to_lowercase())),
    ("initcap", &[], |s| json!(initcap(s))),
    ("reverse", &[], |s| json!(s.chars().rev().collect::<String>())),
    ("lpad", &["70", "-"], |s| json!(format!("{:->70.70}", s))),
    ("lpad", &["192", "-"], |s| json!(format!("{:->192.192}", s))),
    ("lpad", &["0", "-"], |_| json!("")),
    ("rpad", &["32", "-"], |s| json!(format!("{:-<32.32}", s))),
    ("rpad", &["193", "-"], |s| json!(format!("{:-<193.193}", s))),
    ("rpad", &["9", "é"], |s| json!(format!("{:é<9.9}", s))),
    ("strpos", &["a"], |s| position(s, "a")),
    ("strpos", &["aBa"], |s| position(s, "aBa")),
    ("strpos", &["aaBaaa"], |s| position(s, "aaBaaa")),
    ("strpos", &["éa"], |s| position(s, "éa")),
    ("replace", &["aa", "ж"], |s| json!(s.replace("aa", "ж"))),
    ("replace", &["aBaaB", ""], |s| json!(s.replace("aBaaB", ""))),
];

fn check(texts: &ArrayRef, cases: &[Case]) {
    let plain = cast(texts, &DataType::Utf8).unwrap();
    for (name, constants, naive) in cases {
        let mut args = vec![argument(Arc::clone(texts), false)];
        for constant in *constants {
            let value: ArrayRef = match constant.parse::<i64>() {
                Ok(number) => Arc::new(Int64Array::from(vec![number])),
                Err(_) => Arc::new(StringArray::from(vec![*constant])),
            };
            args.push(argument(value, true));
        }
        let answers = values_of(&invoke(name, args, texts.len()).unwrap());
        for (answer, text) in answers.into_iter().zip(plain.as_string::<i32>()) {
            let expected = text.map_or(Value::Null, naive);
            assert_eq!(answer, expected, "{name}{constants:?} of {text:?}");
        }
    }
}

/// Views into several buffers, with bytes that are no text between the rows.
fn with_gaps(rng: &mut StdRng, texts: &[String]) -> ArrayRef {
    let mut builder = StringViewBuilder::new();
    for page in texts.chunks(150) {
        let mut bytes = Vec::new();
        let mut starts = Vec::new();
        for text in page {
            let gap = *[0, 4, 4, 4, 47, 100].choose(rng).unwrap();
            bytes.extend((0..gap).map(|_| b"aB\xc3\xa9\x80\xe2\xff\0"[rng.random_range(0..8)]));
            starts.push(bytes.len() as u32);
            bytes.extend(text.bytes());
        }
        let block = builder.append_block(bytes.into());
        for (text, start) in page.iter().zip(starts) {
            builder
                .try_append_view(block, start, text.len() as u32)
                .unwrap();
        }
    }
    Arc::new(builder.finish())
}

#[test]
fn any_layout_of_a_batch_gives_the_naive_answers() {
    let rng = &mut StdRng::seed_from_u64(14);
    for alphabet in ["aaB", "aaaaaaaBB 1", "aaaBé Ж’中😀", "aaaaaaaaaBB ßΣİẞǅ²ⓐ𐐀"]
    {
        let letters: Vec<_> = alphabet.chars().collect();
        for longest in [14, 90, 700] {
            let mut text = |_| {
                let length = rng.random_range(0..longest);
                (0..length).map(|_| *letters.choose(rng).unwrap()).collect()
            };
            let texts: Vec<String> = (0..320).map(&mut text).collect();
            let views = with_gaps(rng, &texts);
            let filtered: Vec<_> = (0..320)
                .filter(|_| rng.random_bool(0.6))
                .map(Some)
                .collect();
            let scattered =
                (0..200).map(|_| rng.random_bool(0.9).then(|| rng.random_range(0..320)));
            check(&crate::layouts::pick(&views, scattered), &CASES);
            check(&crate::layouts::pick(&views, filtered), &CASES);
            check(
                &cast(&views, &DataType::Utf8).unwrap().slice(3, 300),
                &CASES,
            );
            check(&views, &CASES);
        }
    }
}

#[test]
fn rows_of_several_kilobytes_give_the_naive_answers() {
    let rng = &mut StdRng::seed_from_u64(15);
    let ends = ["", "a", "aBa", "éa", "aaBaaa", "aB"];
    let texts: Vec<_> = (0..24)
        .map(|row| "xé中".repeat(rng.random_range(200..900)) + ends[row % ends.len()])
        .collect();
    let views = with_gaps(rng, &texts);
    check(&views, &CASES);
    check(&cast(&views, &DataType::Utf8).unwrap(), &CASES);
}

#[test]
fn every_character_changes_case_as_unicode_says() {
    let texts = ('\0'..'\u{20100}').map(|letter| format!("{letter}a{letter}B {letter}"));
    let texts: ArrayRef = Arc::new(StringViewArray::from_iter_values(texts));
    check(&texts, &CASES[..4]);
}
