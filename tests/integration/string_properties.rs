//! Compares each string function with a naive version on `char`s, over encodings and constants.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, StringArray};
use datafusion::arrow::compute::cast;
use datafusion::sql::sqlparser::ast::{Expr, Value as Literal};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::Token;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::prelude::{IndexedRandom, Rng, SeedableRng, StdRng};
use serde_json::{Value, json};

use crate::invoke::{argument, invoke, values_of};

struct Args {
    s: String,
    t: String,
    u: String,
    i: i64,
    j: i64,
}

fn count(n: i64) -> usize {
    n.max(0) as usize
}

fn take(text: &str, n: usize) -> String {
    text.chars().take(n).collect()
}

fn skip(text: &str, n: usize) -> String {
    text.chars().skip(n).collect()
}

fn length(text: &str) -> usize {
    text.chars().count()
}

fn filling(r: &Args) -> Option<String> {
    (r.i < 1000 || r.t.is_empty()).then(|| {
        r.t.chars()
            .cycle()
            .take(count(r.i).saturating_sub(length(&r.s)))
            .collect()
    })
}

fn field<'a>(mut fields: Vec<&'a str>, r: &'a Args) -> Option<Value> {
    if r.t.is_empty() {
        fields = vec![&r.s];
    }
    Some(json!(
        fields
            .get(r.i.unsigned_abs().checked_sub(1)? as usize)
            .unwrap_or(&"")
    ))
}

fn position(r: Args) -> Option<Value> {
    if r.j == 0 {
        return Some(json!(1));
    }
    let skipped = count(r.i).checked_sub(1)?;
    let rest = skip(&r.s, skipped);
    let found: Vec<_> = rest
        .match_indices(&r.t)
        .map(|(offset, _)| skipped + length(&rest[..offset]) + 1)
        .collect();
    Some(json!(match r.j {
        _ if r.t.is_empty() && skipped > 0 && rest.is_empty() => 0,
        _ if r.t.is_empty() => skipped + 1,
        1.. => found.get(count(r.j) - 1).copied().unwrap_or(0),
        _ => found
            .iter()
            .rev()
            .nth(r.j.unsigned_abs() as usize - 1)
            .copied()
            .unwrap_or(0),
    }))
}

pub fn initcap(text: &str) -> String {
    let before = [' '].into_iter().chain(text.chars());
    text.chars()
        .zip(before)
        .map(|(c, before)| {
            if before.is_alphanumeric() {
                c.to_lowercase().to_string()
            } else {
                c.to_uppercase().to_string()
            }
        })
        .collect()
}

/// A name, its arguments among `s t u i j`, and its answer when none is NULL; `None` is an error.
type Case = (&'static str, &'static str, fn(Args) -> Option<Value>);

#[rustfmt::skip]
const CASES: &[Case] = &[
    ("upper", "s", |r| Some(json!(r.s.to_uppercase()))),
    ("lower", "s", |r| Some(json!(r.s.to_lowercase()))),
    ("initcap", "s", |r| Some(json!(initcap(&r.s)))),
    ("to_upper", "s", |r| Some(json!(r.s.chars().map(|c| if "ßŉ".contains(c) { c.to_string() } else { c.to_uppercase().to_string() }).collect::<String>()))),
    ("to_lower", "s", |r| Some(json!(r.s.replace('İ', "i").replace('Σ', "σ").to_lowercase()))),
    ("reverse", "s", |r| Some(json!(r.s.chars().rev().collect::<String>()))),
    ("replace", "stu", |r| Some(json!(if r.t.is_empty() { r.s } else { r.s.replace(&r.t, &r.u) }))),
    ("lpad", "sit", |r| Some(json!(filling(&r)? + &take(&r.s, count(r.i))))),
    ("rpad", "sit", |r| Some(json!(take(&r.s, count(r.i)) + &filling(&r)?))),
    ("repeat", "si", |r| (r.i < 1000 || r.s.is_empty()).then(|| json!(r.s.repeat(count(r.i).min(1000))))),
    ("space", "i", |r| (r.i < 1000).then(|| json!((r.i >= 0).then(|| " ".repeat(count(r.i)))))),
    ("take", "is", |r| Some(json!(take(&r.s, count(r.i))))),
    ("drop", "is", |r| Some(json!(skip(&r.s, count(r.i))))),
    ("takeend", "is", |r| Some(json!(skip(&r.s, length(&r.s).saturating_sub(count(r.i)))))),
    ("dropend", "is", |r| Some(json!(take(&r.s, length(&r.s).saturating_sub(count(r.i)))))),
    ("left_trim", "s", |r| Some(json!(r.s.trim_start()))),
    ("right_trim", "s", |r| Some(json!(r.s.trim_end()))),
    ("hstream.trim", "s", |r| Some(json!(r.s.trim()))),
    ("split_part", "sti", |r| field(if r.i > 0 { r.s.split(&r.t).collect() } else { r.s.rsplit(&r.t).collect() }, &r)),
    ("hyper.split_part", "sti", |r| { let mut fields: Vec<_> = r.s.split(&r.t).collect(); if r.i < 0 { fields.reverse() } field(fields, &r) }),
    ("split", "st", |r| Some(if r.t.is_empty() && !r.s.is_empty() { r.s.chars().map(String::from).collect() } else if r.s.is_empty() { json!([""]) } else { r.s.split(&r.t).collect() })),
    ("strpos", "st", |r| Some(json!(r.s.find(&r.t).map_or(0, |offset| length(&r.s[..offset]) + 1)))),
    ("strpos", "stij", position),
    ("hyper.overlay", "stij", |r| { let kept = count(r.i).max(1) - 1; Some(json!(take(&r.s, kept) + &r.t + &skip(&r.s, kept + count(r.j)))) }),
    ("hyper.concat_operator", "sit", |r| Some(json!(format!("{}{}{}", r.s, r.i, r.t)))),
];

#[test]
fn functions_match_their_naive_versions() {
    let rng = &mut StdRng::seed_from_u64(5);
    let encodings = ["Utf8", "LargeUtf8", "Utf8View", "Dictionary(Int8, Utf8)"];
    for (&(name, letters, naive), round) in CASES
        .iter()
        .flat_map(|case| (0..200).map(move |round| (case, round)))
    {
        let alphabet: Vec<_> = [
            "ab",
            "aB1 \t-",
            "aAé😀 ßİΣΑ'.\u{301}\u{2003}",
            "aB жЖéΣς\u{149}",
        ][round % 4]
            .chars()
            .collect();
        let rows = *[1, 2, 9].choose(rng).unwrap();
        let constant: [bool; 5] = std::array::from_fn(|_| rng.random_bool(0.4));
        let slots = constant.map(|constant| if constant { 1 } else { rows });
        let mut texts = |count: usize, longest: usize| -> Vec<Option<String>> {
            let pool: Vec<String> = (0..4)
                .map(|_| {
                    (0..rng.random_range(0..=longest))
                        .map(|_| *alphabet.choose(rng).unwrap())
                        .collect()
                })
                .collect();
            (0..count)
                .map(|_| pool.choose(rng).cloned().filter(|_| rng.random_bool(0.9)))
                .collect()
        };
        let (s, t, u) = (
            texts(slots[0], [40, 40, 300][round % 3]),
            texts(slots[1], [2, 2, 2, 2, 5][round % 5]),
            texts(slots[2], 20),
        );
        let mut integers = |count: usize| -> Vec<Option<i64>> {
            let choices = [
                i64::MIN,
                -30,
                -2,
                -1,
                0,
                1,
                1,
                2,
                2,
                3,
                9,
                17,
                50,
                400,
                i64::MAX,
            ];
            (0..count)
                .map(|_| {
                    choices
                        .choose(rng)
                        .copied()
                        .filter(|_| rng.random_bool(0.9))
                })
                .collect()
        };
        let (i, j) = (integers(slots[3]), integers(slots[4]));
        let mut encoded = |texts: &[Option<String>]| {
            let padded: StringArray = [Some("a row before the slice".to_owned())]
                .iter()
                .chain(texts)
                .map(Option::as_deref)
                .collect();
            cast(&padded, &encodings.choose(rng).unwrap().parse().unwrap())
                .unwrap()
                .slice(1, texts.len())
        };
        let arrays: [ArrayRef; 5] = [
            encoded(&s),
            encoded(&t),
            encoded(&u),
            Arc::new(Int64Array::from(i.clone())),
            Arc::new(Int64Array::from(j.clone())),
        ];
        let used: Vec<_> = letters
            .chars()
            .map(|letter| "stuij".find(letter).unwrap())
            .collect();
        let result = invoke(
            name,
            used.iter()
                .map(|&index| argument(Arc::clone(&arrays[index]), constant[index]))
                .collect(),
            rows,
        );

        let answer = |row: usize| {
            let at = constant.map(|constant| if constant { 0 } else { row });
            if used.iter().any(|&index| arrays[index].is_null(at[index])) {
                return Some(Value::Null);
            }
            let text = |texts: &[Option<String>], index: usize| {
                texts[at[index]].clone().unwrap_or_default()
            };
            naive(Args {
                s: text(&s, 0),
                t: text(&t, 1),
                u: text(&u, 2),
                i: i[at[3]].unwrap_or(0),
                j: j[at[4]].unwrap_or(0),
            })
        };
        let expected: Option<Vec<_>> = (0..rows).map(answer).collect();
        assert_eq!(
            result.as_ref().ok().map(values_of),
            expected,
            "{name}({letters}) of {s:?} {t:?} {u:?} {i:?} {j:?}: {:?}",
            result.as_ref().err()
        );
    }
}

pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..Config::default()
    }
}

fn call(name: &str, args: &[ArrayRef]) -> ArrayRef {
    invoke(
        name,
        args.iter().map(|array| Arc::clone(array).into()).collect(),
        1,
    )
    .unwrap()
}

fn text(text: &str) -> ArrayRef {
    Arc::new(StringArray::from(vec![text]))
}

/// Panics unless the quoted text is one whole expression.
fn parse_back(name: &str, original: &str) -> Expr {
    let quoted = values_of(&call(name, &[text(original)])).remove(0);
    let mut parser = Parser::new(&GenericDialect)
        .try_with_sql(quoted.as_str().unwrap())
        .unwrap();
    let expr = parser.parse_expr().unwrap();
    assert_eq!(parser.next_token().token, Token::EOF, "{quoted}");
    expr
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn quoted_text_parses_back(original in r#"[a-c1_]{0,4}|[aAé😀É1_$'"\\ \n;*/\u{a0}-]{0,8}|select|null|true|\PC{0,6}"#) {
        let Expr::Identifier(identifier) = parse_back("quote_ident", &original) else { panic!("no identifier") };
        let folded = if identifier.quote_style.is_some() { identifier.value } else { identifier.value.to_ascii_lowercase() };
        prop_assert_eq!(&folded, &original);
        for name in ["quote_literal", "quote_nullable"] {
            let Expr::Value(literal) = parse_back(name, &original) else { panic!("no literal") };
            prop_assert!(matches!(literal.value, Literal::SingleQuotedString(text) | Literal::EscapedStringLiteral(text) if text == original));
        }
    }

    #[test]
    fn encoded_bytes_decode_back(bytes in proptest::collection::vec(any::<u8>(), 0..130), format in "hex|base64|escape", prefix in "(hyper\\.)?") {
        let bytes: ArrayRef = Arc::new(datafusion::arrow::array::BinaryArray::from(vec![bytes.as_slice()]));
        let encoded = call(&format!("{prefix}encode"), &[Arc::clone(&bytes), text(&format)]);
        prop_assert_eq!(&call(&format!("{prefix}decode"), &[encoded, text(&format)]), &bytes);
    }
}
