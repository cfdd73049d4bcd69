//! What the kernels of all families read and write, whatever the Arrow layout.

pub(crate) mod appender;
pub mod bits;
pub mod characters;
mod integers;
mod joined;
pub mod keys;
pub mod limit;
mod lists;
mod new_lists;
mod new_strings;
pub(crate) mod offsets;
mod operand;
pub(crate) mod prefetch;
pub mod prepared;
pub mod rows;
mod strings;
pub mod values;
pub mod views;

pub(crate) use appender::CHUNK;
pub(crate) use characters::as_text;
pub use characters::excerpt;
pub use integers::{Integers, to_count};
pub(crate) use joined::each_group;
pub use lists::{Lists, element_field};
pub use new_lists::NewLists;
pub use new_strings::NewStrings;
pub(crate) use new_strings::make_view;
pub use operand::{Operand, Shape, any_null, decoded, decoded_type, is_valid, strict_cast};
pub use strings::Strings;
pub(crate) use strings::{Bounds, Direct, LINE, PHRASE, Padded, RowReader, Tailed, WORD, word_at};
