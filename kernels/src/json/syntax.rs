//! JSON's quotes, brackets and commas.

use crate::Result;

pub fn push_string(text: &str, out: &mut Vec<u8>) -> Result<()> {
    serde_json::to_writer(out, text).map_err(|error| refusal!("{error}"))
}

/// Puts the items between brackets, with commas between them.
pub fn push_list<T>(
    [open, close]: [u8; 2],
    items: impl IntoIterator<Item = T>,
    out: &mut Vec<u8>,
    mut push: impl FnMut(T, &mut Vec<u8>) -> Result<()>,
) -> Result<()> {
    out.push(open);
    for (place, item) in items.into_iter().enumerate() {
        if place > 0 {
            out.push(b',');
        }
        push(item, out)?;
    }
    out.push(close);
    Ok(())
}
