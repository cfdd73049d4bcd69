//! Cutting, joining and editing text where Java's habits give other answers than PostgreSQL's.

use arrow::array::{BooleanArray, Int64Array};
use arrow::compute::nullif;
use arrow::datatypes::Int64Type;

use crate::adapter::prelude::*;
use kernels::column::rows::put;
use kernels::column::{Integers, Operand};
use kernels::string::concat::concat;
use kernels::string::java;
use kernels::string::pad::{Side, pad};
use kernels::string::piece::{Cut, cut};
use kernels::string::replace::replace;
use kernels::string::translate::Translation;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Edit {
    Substring,
    Keep(Side),
    Pad(Side),
    Concat,
    Replace,
    Overlay,
    Translate,
    InitCap,
    Field,
}

impl Function for Edit {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let spec = |description| Spec::new(Family::String, description).takes("text", Kind::Text);
        let pick = |side: &Side, left, right| if *side == Side::Left { left } else { right };
        match self {
            Self::Substring => spec("`count` characters from `start`, or all that follow. A negative start counts from the end, and a negative count gives NULL.")
                .takes("start", Kind::Integer).may_take("count", Kind::Integer).example("'foobar', -4, 2", "ob"),
            Self::Keep(side) => spec("`count` characters at that end; none for a negative count.")
                .takes("count", Kind::Integer).example("'abc', 2", pick(side, "ab", "bc")),
            Self::Pad(side) => spec("The text cut or filled to a length; NULL for a negative length or an empty filler.")
                .takes_all(&[("length", Kind::Integer), ("filler", Kind::Text)]).example("'hi', 4, '?'", pick(side, "??hi", "hi??")),
            Self::Concat => Spec::new(Family::String, "The texts end to end; NULL if any is.")
                .takes("text", Kind::AsText).last_repeats().example("'a', NULL", "NULL"),
            Self::Replace => spec("The text with every match replaced. An empty pattern matches around each character.")
                .takes_all(&[("pattern", Kind::Text), ("replacement", Kind::Text)]).example("'ab', '', '-'", "-a-b-"),
            Self::Overlay => spec("The text with `count` characters replaced, by default as many as the replacement has. A start outside the text changes nothing.")
                .takes_all(&[("replacement", Kind::Text), ("start", Kind::Integer)]).may_take("count", Kind::Integer).example("'abcdef', 'XY', 2", "aXYdef"),
            Self::Translate => spec("The text with each character of `from` replaced by that of `to`, or dropped where `to` is shorter.")
                .takes_all(&[("from", Kind::Text), ("to", Kind::Text)]).example("'abca', 'ab', '1'", "1c1"),
            Self::InitCap => spec("Upper case at the start of each run of ASCII letters and digits, and lower case within.").example("'aB c_d'", "Ab C_D"),
            Self::Field => spec("One field between delimiters, counted from 0; NULL without one.")
                .takes_all(&[("delimiter", Kind::Text), ("index", Kind::Integer)]).example("'a,b', ',', 1", "b"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let texts = call.strings(0)?;
        match *self {
            Self::Substring => substring(call),
            Self::Keep(side) => {
                let kept = if side == Side::Left {
                    Cut::KeepFirst
                } else {
                    Cut::KeepLast
                };
                Ok(cut(
                    &texts,
                    &call.integers(1)?,
                    kept,
                    call.result_type,
                    call.limit,
                )?)
            }
            Self::Pad(side) => {
                let (lengths, fillers) = (call.integers(1)?, call.strings(2)?);
                let padded = pad(
                    [&texts, &fillers],
                    &lengths,
                    side,
                    call.result_type,
                    call.limit,
                )?;
                let is_null =
                    (0..call.rows).map(|row| lengths.get(row) < 0 || fillers.get(row).is_empty());
                Ok(nullif(
                    &padded,
                    &BooleanArray::from(is_null.collect::<Vec<_>>()),
                )?)
            }
            Self::Concat => {
                let parts = (0..call.args.len())
                    .map(|index| call.strings(index))
                    .collect::<Computed<Vec<_>>>()?;
                Ok(concat(&parts, call.any_null(), call.limit)?.into_array(call.result_type)?)
            }
            Self::Replace => replace_anywhere(call),
            Self::Overlay => overlay(call),
            Self::Translate => translate(call),
            Self::InitCap => call.texts(|row, out| {
                java::push_title(texts.get(row), out);
                Ok(true)
            }),
            Self::Field => field(call),
        }
    }
}

fn substring(call: &Call) -> Computed<ArrayRef> {
    let texts = call.strings(0)?;
    let [starts, counts] = [call.integers(1)?, call.integers_or(2, i64::MAX)?];
    call.texts(|row, out| {
        let piece = java::substring(texts.get(row), starts.get(row), counts.count(row));
        Ok(put(out, (counts.get(row) >= 0).then_some(piece)))
    })
}

fn replace_anywhere(call: &Call) -> Computed<ArrayRef> {
    let [texts, patterns, replacements] = [call.strings(0)?, call.strings(1)?, call.strings(2)?];
    if !(0..call.rows).any(|row| patterns.try_get(row).is_some_and(<[u8]>::is_empty)) {
        return replace(
            &texts,
            &patterns,
            &replacements,
            call.result_type,
            call.limit,
        );
    }
    call.texts(|row, out| {
        for (place, piece) in texts.text(row)?.split(patterns.text(row)?).enumerate() {
            put(out, (place > 0).then(|| replacements.get(row)));
            put(out, Some(piece));
            call.limit.check(out.len())?;
        }
        Ok(true)
    })
}

fn overlay(call: &Call) -> Computed<ArrayRef> {
    let [texts, replacements] = [call.strings(0)?, call.strings(1)?];
    let starts = call.integers(2)?;
    let counts = call.optional(3, Call::integers)?;
    call.texts(|row, out| {
        let text = texts.get(row);
        // A negative length replaces all the rest.
        let length = counts.as_ref().map(|counts| counts.get(row));
        let length = length.map(|length| usize::try_from(length).unwrap_or(text.len()));
        for piece in java::overlay(text, replacements.get(row), starts.count(row), length) {
            out.extend_from_slice(piece);
        }
        Ok(true)
    })
}

fn translate(call: &Call) -> Computed<ArrayRef> {
    let [texts, sources, targets] = [call.strings(0)?, call.strings(1)?, call.strings(2)?];
    let mut table = Translation::new("", "");
    let mut prepared = None;
    let translated = call.each_given(&[0]).texts(|row, out| {
        let pair = [&sources, &targets].map(|letters| letters.try_get(row));
        if prepared.replace(pair) != Some(pair) {
            let [from, to] =
                pair.map(|letters| String::from_utf8_lossy(letters.unwrap_or_default()));
            table = Translation::new(&from, &to);
        }
        table.apply(texts.text(row)?, out);
        Ok(true)
    });
    translated?.into_array(call.result_type)
}

fn field(call: &Call) -> Computed<ArrayRef> {
    let [texts, delimiters] = [call.strings(0)?, call.strings(1)?];
    let indexes = call.integers(2)?;
    call.texts(|row, out| {
        let (text, delimiter) = (texts.text(row)?, delimiters.text(row)?);
        let index = usize::try_from(indexes.get(row)).ok();
        Ok(put(
            out,
            index.and_then(|index| java::field(text, delimiter, index)),
        ))
    })
}

#[derive(Debug, PartialEq)]
pub(crate) enum Locate {
    NeedleFirst,
    TextFirst,
}

impl Function for Locate {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        match self {
            Self::NeedleFirst => Spec::new(Family::String, "Where the needle first stands at or after `start`, counted from 1; 0 if nowhere.")
                .takes_all(&[("needle", Kind::Text), ("text", Kind::Text)]).may_take("start", Kind::Integer).example("'b', 'abcb', 3", "4"),
            Self::TextFirst => Spec::new(Family::String, "Where an occurrence of the needle stands, counted from 1; 0 if nowhere. A negative start searches backwards.")
                .takes_all(&[("text", Kind::Text), ("needle", Kind::Text)]).may_take("start", Kind::Integer).may_take("occurrence", Kind::Integer)
                .example("'abcb', 'b', -1", "4"),
        }
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Int32)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let is_swapped = *self == Self::NeedleFirst;
        let [texts, needles] = [
            call.strings(usize::from(is_swapped))?,
            call.strings(usize::from(!is_swapped))?,
        ];
        if call.args.len() == 2 {
            let one = Integers::new(&Operand::constant(
                Arc::new(Int64Array::from(vec![1])),
                call.rows,
            ))?;
            return call.counts(kernels::string::find::position(
                &texts, &needles, &one, &one,
            )?);
        }
        let [starts, occurrences] = [call.integers(2)?, call.integers_or(3, 1)?];
        call.counts(call.each().values::<Int64Type>(|row| {
            let start = if is_swapped {
                starts.get(row).max(1)
            } else {
                starts.get(row)
            };
            let (text, needle) = (texts.get(row), needles.get(row));
            Ok(Some(
                java::position(text, needle, start, occurrences.count(row)) as i64,
            ))
        })?)
    }
}
