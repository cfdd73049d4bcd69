//! Rewrites ISO 8601 durations, which is how Hyper prints intervals, into text that Arrow reads.

use std::sync::Arc;

use arrow::array::{ArrayRef, LargeStringArray};

/// `P1DT2.5S` becomes `1 days 2.5 seconds`. Other text stays as it is.
pub(crate) fn in_words(texts: &LargeStringArray) -> ArrayRef {
    let rewrite = |text: &str| spell_out(text).unwrap_or_else(|| text.to_owned());
    Arc::new(
        texts
            .iter()
            .map(|text| text.map(rewrite))
            .collect::<LargeStringArray>(),
    )
}

fn spell_out(duration: &str) -> Option<String> {
    let mut words = String::new();
    let mut is_time = false;
    for character in duration.strip_prefix('P')?.chars() {
        match character {
            '0'..='9' | '-' | '.' => words.push(character),
            'T' => is_time = true,
            'Y' => words += " years ",
            'M' if is_time => words += " minutes ",
            'M' => words += " months ",
            'W' => words += " weeks ",
            'D' => words += " days ",
            'H' => words += " hours ",
            'S' => words += " seconds ",
            _ => return None,
        }
    }
    words.strip_suffix(' ').map(str::to_owned)
}
