//! Replaces parts of text.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::DataType;
use fearless_simd::dispatch;

use super::find::Needles;
use super::replace_views::{Rule, replace_in_order};
use crate::Result;
use crate::column::characters::{count, skip};
use crate::column::limit::Limit;
use crate::column::{
    Integers, NewStrings, Padded, Strings, Tailed, any_null, each_group, is_valid,
};
use crate::simd;

/// Replaces every match. An empty pattern matches nowhere.
pub fn replace(
    texts: &Strings,
    patterns: &Strings,
    replacements: &Strings,
    to: &DataType,
    limit: Limit,
) -> Result<ArrayRef> {
    let nulls = any_null([&texts.shape, &patterns.shape, &replacements.shape]);
    let needles = Needles::new(patterns);
    let size = |row: usize, matches: &dyn Fn(&[u8]) -> usize| {
        let text = texts.get(row);
        let pattern = needles.get(row);
        match replacements.get(row).len().saturating_sub(pattern.len()) {
            _ if !is_valid(nulls.as_ref(), row) => 0,
            growth @ 1.. if !pattern.is_empty() => matches(text)
                .saturating_mul(growth)
                .saturating_add(text.len()),
            _ => text.len(),
        }
    };
    // Matches are counted ahead only if the result could pass the limit with a match at each byte.
    let longest = (0..if replacements.shape.is_constant() {
        1
    } else {
        texts.rows()
    })
        .map(|row| replacements.get(row).len())
        .max();
    let input = texts.total_bytes();
    let is_small = limit
        .check(input.saturating_mul(longest.unwrap_or(0).max(1)))
        .is_ok();
    if !is_small {
        limit.total(
            (0..texts.rows()).map(|row| size(row, &|text| needles.matches(row, text).count())),
        )?;
    }
    let capacity = (input + input / 8).min(limit.bytes);
    // What NULL rows hide is replaced too, so it must not be able to pass the limit.
    let scanner = if replacements.shape.is_constant() && (is_small || nulls.is_none()) {
        needles.scanner()
    } else {
        None
    };
    let Some(scanner) = scanner else {
        return NewStrings::build(texts.rows(), nulls, capacity, |row, out| {
            let text = texts.get(row);
            let width = needles.get(row).len();
            let mut start = 0;
            for found in needles
                .matches(row, text)
                .take(if width == 0 { 0 } else { usize::MAX })
            {
                out.push(&text[start..found]);
                out.push(replacements.get(row));
                start = found + width;
            }
            out.push(&text[start..]);
            Ok(())
        })?
        .into_array(to);
    };
    let replacement = Padded::new(replacements.get(0));
    let rule = Rule {
        scanner,
        replacement: replacement.tailed(),
    };
    let mut replaced = NewStrings::with_capacity(texts.rows(), capacity).with_nulls(nulls);
    if let Some(views) = texts.text_views() {
        let done = replace_in_order(texts, views, input, rule, &mut replaced);
        let rest = Strings::of(Arc::new(views.slice(done, views.len() - done)))?;
        replace_in_groups(&rest, rule, &mut replaced);
    } else {
        replace_in_groups(texts, rule, &mut replaced);
    }
    if !(texts.is_text() && patterns.is_text() && replacements.is_text()) {
        return replaced.into_array(to);
    }
    // SAFETY: a text can match within another only from one character boundary to another, so each
    // row is made of whole characters.
    unsafe { replaced.into_array_unchecked(to) }
}

/// For any layout: the rows are put end to end, searched, and copied from match to match.
fn replace_in_groups(texts: &Strings, rule: Rule, out: &mut NewStrings) {
    let Rule {
        scanner,
        replacement,
    } = rule;
    let mut found = Vec::new();
    let level = simd::level();
    dispatch!(level, _simd => each_group(texts, #[inline(never)] |group, ends| {
        dispatch!(level, simd => scanner.find_all(simd, group, ends, &mut found));
        dispatch!(level, _simd => push_replaced(group, ends, &found, scanner.width(), replacement, out));
    }));
}

/// Copies from one match to the next, whatever rows lie between.
#[inline(always)]
fn push_replaced(
    texts: Tailed,
    ends: &[usize],
    matches: &[usize],
    width: usize,
    replacement: Tailed,
    out: &mut NewStrings,
) {
    let first_row = out.offsets.len();
    out.offsets.extend_from_slice(ends);
    let mut offsets = std::mem::take(&mut out.offsets);
    let ends = &mut offsets[first_row..];
    let mut row = 0;
    let mut copied = 0;
    for &found in matches {
        let growth = out.bytes().wrapping_sub(copied);
        while ends[row] <= found {
            ends[row] = ends[row].wrapping_add(growth);
            row += 1;
        }
        // A match may reach into the next row, or overlap the last.
        if found >= copied && found + width <= ends[row] {
            out.push(texts.part(copied..found).value());
            out.push(replacement.value());
            copied = found + width;
        }
    }
    let growth = out.bytes().wrapping_sub(copied);
    for end in &mut ends[row..] {
        *end = end.wrapping_add(growth);
    }
    out.push(&texts.value()[copied..]);
    out.offsets = offsets;
}

/// Puts `replacements` in place of `counts` characters from `starts`, or of as many as it has.
/// A start below 1 is 1 and a negative count is 0.
pub fn overlay(
    [texts, replacements]: [&Strings; 2],
    starts: &Integers,
    counts: Option<&Integers>,
    limit: Limit,
) -> Result<NewStrings> {
    let shapes = [&texts.shape, &replacements.shape, &starts.shape]
        .into_iter()
        .chain(counts.map(|counts| &counts.shape));
    let size = limit.total([texts.total_bytes(), replacements.total_bytes()])?;
    NewStrings::build(texts.rows(), any_null(shapes), size, |row, out| {
        let text = texts.get(row);
        let replacement = replacements.get(row);
        let (before, rest) = text.split_at(skip(text, starts.count(row).saturating_sub(1)));
        let count = counts.map_or_else(|| count(replacement), |counts| counts.count(row));
        [before, replacement, &rest[skip(rest, count)..]]
            .into_iter()
            .for_each(|part| out.push(part));
        Ok(())
    })
}
