//! What the kernels of all families read and write, whatever the Arrow layout.

pub(crate) mod appender;
pub(crate) mod bits;
pub(crate) mod characters;
mod copy;
mod integers;
mod joined;
pub(crate) mod keys;
pub(crate) mod limit;
mod lists;
mod new_lists;
mod new_strings;
pub(crate) mod offsets;
mod operand;
pub(crate) mod prefetch;
pub(crate) mod prepared;
pub(crate) mod rows;
mod strings;
pub(crate) mod values;
pub(crate) mod views;

pub(crate) use characters::{as_text, excerpt};
pub(crate) use copy::CHUNK;
pub(crate) use integers::{Integers, to_count};
pub(crate) use joined::each_group;
pub(crate) use lists::{Lists, element_field};
pub(crate) use new_lists::NewLists;
pub(crate) use new_strings::{NewStrings, make_view};
pub(crate) use operand::{Operand, Shape, any_null, decoded, decoded_type, is_valid, strict_cast};
pub(crate) use strings::{
    Bounds, Direct, LINE, PHRASE, Padded, RowReader, Strings, Tailed, WORD, word_at,
};
