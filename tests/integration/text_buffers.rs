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
const CASES: [Case; 17] = [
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
    ("split_part", &["aB", "2"], |s| json!(s.split("aB").nth(1).unwrap_or(""))),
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
    let ends = ["", "a", "aBa", "éa", "aaBaaa", "aB", "aBßaB"];
    let texts: Vec<_> = (0..24)
        .map(|row| "xé中".repeat(rng.random_range(200..900)) + ends[row % ends.len()])
        .collect();
    let views = with_gaps(rng, &texts);
    check(&views, &CASES);
    check(&cast(&views, &DataType::Utf8).unwrap(), &CASES);
}

#[rustfmt::skip]
const REPLACEMENTS: [Case; 7] = [
    ("replace", &["a", "-"], |s| json!(s.replace('a', "-"))),
    ("replace", &["B", "thirty-two bytes in place of one"], |s| json!(s.replace('B', "thirty-two bytes in place of one"))),
    ("replace", &["B", "thirty-three bytes instead of one"], |s| json!(s.replace('B', "thirty-three bytes instead of one"))),
    ("replace", &["aBa", ""], |s| json!(s.replace("aBa", ""))),
    ("replace", &["aaaa", "é"], |s| json!(s.replace("aaaa", "é"))),
    ("replace", &["aaaaaaaaaaaaaaaa", "sixteen"], |s| json!(s.replace("aaaaaaaaaaaaaaaa", "sixteen"))),
    ("replace", &["aaaaaaaaaaaaaaaaa", "seventeen"], |s| json!(s.replace("aaaaaaaaaaaaaaaaa", "seventeen"))),
];

/// `replace` searches a buffer in windows of 32 KB, and changes method where rows leave their order.
#[test]
fn a_batch_of_many_windows_is_replaced_whole() {
    const ROWS: usize = 1500;
    let rng = &mut StdRng::seed_from_u64(16);
    for alphabet in ["aaaaaaaaB", "aBcdefghijklmné "] {
        let letters: Vec<_> = alphabet.chars().collect();
        let mut text = |row| {
            let longest = *[13, 13, 200, 200, 600].choose(rng).unwrap();
            let length = if row == 1300 {
                40_000
            } else {
                rng.random_range(0..longest)
            };
            (0..length).map(|_| *letters.choose(rng).unwrap()).collect()
        };
        let texts: Vec<String> = (0..ROWS).map(&mut text).collect();
        let views = with_gaps(rng, &texts);
        let end_to_end = cast(&StringArray::from(texts), &DataType::Utf8View).unwrap();
        let with_nulls = (0..1200).map(|row| (row % 7 > 0).then_some(row));
        let with_repeats = (0..1200).map(|row| Some(row - usize::from(row % 300 == 299)));
        let turning_back = (0..600).chain((600..1200).rev()).map(Some);
        check(
            &crate::layouts::pick(&end_to_end, with_nulls),
            &REPLACEMENTS,
        );
        check(
            &crate::layouts::pick(&end_to_end, with_repeats),
            &REPLACEMENTS,
        );
        check(&crate::layouts::pick(&views, turning_back), &REPLACEMENTS);
        check(&end_to_end.slice(5, 1250), &REPLACEMENTS);
        check(&views, &REPLACEMENTS);
    }
}

#[test]
fn every_character_changes_case_as_unicode_says() {
    let texts = ('\0'..'\u{20100}').map(|letter| format!("{letter}a{letter}B {letter}"));
    let texts: ArrayRef = Arc::new(StringViewArray::from_iter_values(texts));
    check(&texts, &CASES[..4]);
}

/// Where a kernel's blocks of 8 to 64 bytes end, and what follows the row, decide which path it takes.
#[test]
fn each_width_of_character_at_each_offset_gives_the_naive_answers() {
    for wide in ["é", "漢", "😀"] {
        let mut texts = Vec::new();
        for offset in (0..20).chain(28..36).chain(56..70).chain(124..132) {
            let before = "a".repeat(offset);
            texts.push(format!("{before}{wide}"));
            texts.push(format!("{before}{wide}aBaaB {wide}a"));
            texts.push(format!(
                "{}{}",
                &before[..offset % 4],
                wide.repeat(offset / 2 + 14)
            ));
        }
        for layout in [DataType::Utf8, DataType::Utf8View] {
            let column =
                |texts: &[String]| cast(&StringArray::from(texts.to_vec()), &layout).unwrap();
            check(&column(&texts), &CASES);
            check(&column(&texts), &MORE_CASES);
            for alone in texts.chunks(1) {
                check(&column(alone), &CASES);
                check_cuts(&column(alone), &alone[0]);
            }
        }
    }
}

#[rustfmt::skip]
const MORE_CASES: [Case; 7] = [
    ("character_length", &[], |s| json!(s.chars().count())),
    ("hyper.left", &["22"], |s| json!(s.chars().take(22).collect::<String>())),
    ("hyper.right", &["22"], |s| json!(s.chars().skip(s.chars().count().saturating_sub(22)).collect::<String>())),
    ("hyper.substr", &["17", "48"], |s| json!(s.chars().skip(16).take(48).collect::<String>())),
    ("translate", &["a漢é", "😀b"], |s| json!(s.replace('a', "😀").replace('漢', "b").replace('é', ""))),
    ("strpos", &["漢a"], |s| position(s, "漢a")),
    ("replace", &["😀", "é"], |s| json!(s.replace('😀', "é"))),
];

/// Cuts a text at the characters around each multiple of 64 bytes.
fn check_cuts(column: &ArrayRef, text: &str) {
    let offsets = text.char_indices().map(|(offset, _)| offset).enumerate();
    for (length, _) in offsets.filter(|(_, offset)| (offset + 5) % 64 <= 10) {
        for name in ["lpad", "rpad", "hyper.left"] {
            let count = argument(Arc::new(Int64Array::from(vec![length as i64])), true);
            let cut = invoke(name, vec![argument(Arc::clone(column), false), count], 1).unwrap();
            let expected: String = text.chars().take(length).collect();
            assert_eq!(
                values_of(&cut),
                [json!(expected)],
                "{name} of {text} at {length}"
            );
        }
    }
}
