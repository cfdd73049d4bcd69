//! Replaces or drops single characters.

use foldhash::fast::RandomState;
use hashbrown::HashMap;

/// In `ascii`, for a character that is dropped or becomes one beyond ASCII.
const ELSEWHERE: u8 = 0x80;

pub struct Translation {
    all: HashMap<char, Option<char>, RandomState>,
    ascii: [u8; 128],
}

impl Translation {
    /// A character of `from` without a partner in `to` is dropped. Its first mention counts.
    pub fn new(from: &str, to: &str) -> Self {
        let mut all = HashMap::default();
        let mut to = to.chars();
        for letter in from.chars() {
            all.entry(letter).or_insert(to.next());
        }
        let mut ascii = std::array::from_fn(|byte| byte as u8);
        for (&letter, partner) in all.iter().filter(|(letter, _)| letter.is_ascii()) {
            ascii[letter as usize] = partner
                .filter(char::is_ascii)
                .map_or(ELSEWHERE, |partner| partner as u8);
        }
        Self { all, ascii }
    }

    pub fn apply(&self, text: &str, out: &mut Vec<u8>) {
        for letter in text.chars() {
            match self.ascii.get(letter as usize) {
                Some(&byte) if byte != ELSEWHERE => out.push(byte),
                _ => {
                    if let Some(partner) = self.all.get(&letter).unwrap_or(&Some(letter)) {
                        out.extend_from_slice(partner.encode_utf8(&mut [0; 4]).as_bytes());
                    }
                }
            }
        }
    }
}
