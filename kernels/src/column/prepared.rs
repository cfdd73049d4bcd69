//! A pattern that is compiled once, and again only where it differs from the last row's.

use super::characters::as_text;
use super::strings::Strings;
use crate::Result;

pub struct Prepared<T> {
    sources: Strings,
    /// The row that it was compiled from.
    last: Option<(usize, T)>,
}

impl<T> Prepared<T> {
    pub fn new(sources: Strings) -> Self {
        Self {
            sources,
            last: None,
        }
    }

    #[inline(always)]
    pub fn get(&mut self, row: usize, compile: impl FnOnce(&str) -> Result<T>) -> Result<&mut T> {
        let sources = &self.sources;
        let is_same =
            |last: usize| sources.shape.is_constant() || sources.get(last) == sources.get(row);
        if self.last.as_ref().is_some_and(|(last, _)| !is_same(*last)) {
            self.last = None;
        }
        let last = match &mut self.last {
            Some(last) => last,
            none => none.insert((row, compile(as_text(sources.get(row))?)?)),
        };
        Ok(&mut last.1)
    }
}
