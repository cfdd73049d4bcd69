//! How a plan spells the bare names on which the systems disagree.
//!
//! A serialized plan carries a function by name, so that name must tell the systems apart. But
//! DataFusion wraps a call in an alias whenever the name in the SQL and the function's own differ
//! by more than letter case, which changes column names and doubles their length with each level
//! of nesting. So each system's function spells the name with other capitals: `Array_position`
//! under `register_all` and `ARray_position` under Flink.
//!
//! Released plans carry these spellings, so none may change. None is added either: where a system
//! differs on a further name, `dialect_sql` sends the call to the qualified function.

use crate::config::Dialect;

fn names(dialect: Dialect) -> &'static str {
    match dialect {
        Dialect::Hyper => {
            "array_append array_cat array_contains array_length array_position array_positions \
             array_prepend array_remove array_to_string char_length character_length concat decode \
             encode initcap length octet_length overlay split_part to_hex"
        }
        Dialect::Flink => {
            "array_append array_concat array_contains array_intersect array_join array_position \
             array_prepend array_remove array_slice array_sort cardinality"
        }
        Dialect::Spice => "array_contains chr decode encode factorial signum to_hex",
        Dialect::HStream => "array_intersect array_join array_union ifnull log round sqrt trim",
        Dialect::PgVector => "",
    }
}

/// The name with the dialect's capitals, if it has such a spelling.
pub(super) fn with_capitals(name: &str, dialect: Option<Dialect>) -> Option<String> {
    let is_listed = |dialect| names(dialect).split(' ').any(|listed| listed == name);
    let has_spelling = match dialect {
        Some(dialect) => is_listed(dialect),
        None => Dialect::ALL.into_iter().any(is_listed),
    };
    if !has_spelling {
        return None;
    }
    // Which of the first three letters are capitals.
    let pattern = match dialect {
        None => "Xxx",
        Some(Dialect::Hyper) => "xXx",
        Some(Dialect::Flink) => "XXx",
        Some(Dialect::Spice) => "xxX",
        Some(Dialect::HStream) => "XXX",
        Some(Dialect::PgVector) => return None,
    };
    let mut spelt = name.as_bytes().to_vec();
    let letters = spelt.iter_mut().filter(|byte| byte.is_ascii_lowercase());
    for (letter, case) in letters.zip(pattern.chars()) {
        if case == 'X' {
            letter.make_ascii_uppercase();
        }
    }
    String::from_utf8(spelt).ok()
}
