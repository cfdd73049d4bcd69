//! Snappy as a stream that can skip. The `snap` crate decompresses only whole pages.
//!
//! Snappy is a series of tags. A *literal* holds bytes as they are, and a *copy* repeats earlier
//! output. Embeddings do not compress, so nearly all of a page is literals. Those go straight from
//! the file to the reader, or are skipped unread.
//!
//! That needs to know that no later copy will refer to them. The usual compressors work on blocks of
//! 64 KiB, and never copy from one block to the next. The format does not promise this, so if a
//! copy does reach back further, the page starts again and keeps all its output.

use std::io::{Read, Result};

use super::input::Input;
use super::runs::read_varint;

const BLOCK: usize = 64 << 10;
const LONGEST_TAG: usize = 5;
/// Longer literals are left in the input until they are wanted.
const SHORT_LITERAL: usize = 128;
/// Short runs are moved as this many bytes, since a move of exact length mispredicts.
const MOVE: usize = 16;
/// Decoding in smaller steps than this costs more than it saves.
const LEAST_STEP: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
enum History {
    CurrentBlock,
    WholePage,
}

pub(super) struct Snappy {
    input: Input,
    /// The input at its first tag.
    start: Input,
    /// The bytes of all output.
    size: usize,
    history: History,
    /// The output from `window_start` on: `filled` bytes, of which `taken` have been read.
    window: Vec<u8>,
    window_start: usize,
    filled: usize,
    taken: usize,
    /// Bytes of the current literal, which come next in the input.
    literal_left: usize,
}

impl Snappy {
    pub(super) fn new(mut input: Input, size: usize) -> Result<Self> {
        let head = input.peek(LEAST_STEP)?;
        let mut rest = head;
        if read_varint(&mut rest)? != size as u64 {
            return Err(damaged!("a page's size is not what its header says"));
        }
        let length = head.len() - rest.len();
        input.skip(length)?;
        Ok(Self::at_first_tag(input, size, History::CurrentBlock))
    }

    fn at_first_tag(input: Input, size: usize, history: History) -> Self {
        Self {
            start: input.clone(),
            input,
            size,
            history,
            window: Vec::new(),
            window_start: 0,
            filled: 0,
            taken: 0,
            literal_left: 0,
        }
    }

    /// Passes the next `count` bytes, and writes them to `out` if there is one.
    pub(super) fn pass(&mut self, count: usize, mut out: Option<&mut [u8]>) -> Result<()> {
        let mut done = 0;
        while done < count {
            let wanted = count - done;
            if self.taken < self.filled {
                let step = wanted.min(self.filled - self.taken);
                if let Some(out) = &mut out {
                    out[done..][..step].copy_from_slice(&self.window[self.taken..][..step]);
                }
                self.taken += step;
                done += step;
                continue;
            }
            if self.is_window_spent() {
                self.window_start += self.filled;
                (self.filled, self.taken) = (0, 0);
                if self.literal_left > 0 {
                    let step = wanted.min(self.literal_left);
                    match &mut out {
                        Some(out) => self.input.read_exact(&mut out[done..][..step])?,
                        None => self.input.skip(step)?,
                    }
                    self.literal_left -= step;
                    self.window_start += step;
                    done += step;
                    continue;
                }
            }
            self.extend_window(wanted)?;
        }
        Ok(())
    }

    /// Whether the next tag starts a block, and so needs none of the output before it.
    fn is_window_spent(&self) -> bool {
        let next_tag = self.window_start + self.filled + self.literal_left;
        self.history == History::CurrentBlock
            && (next_tag.is_multiple_of(BLOCK) || next_tag == self.size)
    }

    /// Decodes about `wanted` more bytes, or up to a long literal or the end of the block.
    fn extend_window(&mut self, wanted: usize) -> Result<()> {
        let produced = self.window_start + self.filled;
        let step = wanted.max(LEAST_STEP).min(BLOCK - produced % BLOCK);
        let goal = self.filled + step.min(self.size - produced);
        // The last tag may pass the goal, and the last move may pass the tag's end.
        if self.window.len() < goal + SHORT_LITERAL + MOVE {
            self.window.resize(goal + SHORT_LITERAL + MOVE, 0);
        }
        if self.literal_left > 0 {
            let step = self.literal_left.min(goal - self.filled);
            self.input
                .read_exact(&mut self.window[self.filled..][..step])?;
            self.literal_left -= step;
            self.filled += step;
            return Ok(());
        }

        if self.input.buffered().len() < LONGEST_TAG {
            // A block mostly starts with a literal that fills it, which is better left in the file.
            let is_block_start = produced.is_multiple_of(BLOCK);
            self.input.peek(if is_block_start {
                LONGEST_TAG
            } else {
                BLOCK / 4
            })?;
        }
        let tags = self.input.buffered();
        let Some(decoded) = decode_tags(tags, &mut self.window, self.filled, goal) else {
            return self.start_again();
        };
        (self.filled, self.literal_left) = (decoded.filled, decoded.literal_left);
        let next_tag = (self.window_start + self.filled).saturating_add(self.literal_left);
        if decoded.input_used == 0 || next_tag > self.size {
            return Err(damaged!("a page's size is not what its header says"));
        }
        self.input.skip(decoded.input_used)
    }

    /// Returns to the same place with all output before it in the window.
    fn start_again(&mut self) -> Result<()> {
        if self.history == History::WholePage {
            return Err(damaged!("a page is not valid Snappy"));
        }
        let place = self.window_start + self.taken;
        *self = Self::at_first_tag(self.start.clone(), self.size, History::WholePage);
        self.pass(place, None)
    }
}

struct Decoded {
    input_used: usize,
    filled: usize,
    literal_left: usize,
}

/// Decodes until `window` is filled to `goal`, the tags run out, or a long literal starts. `None` if
/// a copy reaches outside the window.
fn decode_tags(tags: &[u8], window: &mut [u8], mut filled: usize, goal: usize) -> Option<Decoded> {
    let mut rest = tags;
    let mut literal_left = 0;
    while filled < goal {
        let Some((tag, after)) = read_tag(rest) else {
            break;
        };
        rest = after;
        match tag {
            Tag::Literal { length } => {
                if length <= MOVE && rest.len() >= MOVE {
                    window[filled..filled + MOVE].copy_from_slice(&rest[..MOVE]);
                } else if length <= SHORT_LITERAL && length <= rest.len() {
                    window[filled..filled + length].copy_from_slice(&rest[..length]);
                } else {
                    literal_left = length;
                    break;
                }
                rest = &rest[length..];
                filled += length;
            }
            Tag::Copy { length, distance } => {
                if distance == 0 || distance > filled {
                    return None;
                }
                repeat(window, filled, distance, length);
                filled += length;
            }
        }
    }
    Some(Decoded {
        input_used: tags.len() - rest.len(),
        filled,
        literal_left,
    })
}

/// Appends `length` bytes that start `distance` back, and may run on into the bytes they add.
#[inline(always)]
fn repeat(window: &mut [u8], filled: usize, distance: usize, length: usize) {
    let from = filled - distance;
    let mut to = filled;
    if distance >= MOVE || length <= distance {
        for offset in (0..length).step_by(MOVE) {
            window.copy_within(from + offset..from + offset + MOVE, to + offset);
        }
        return;
    }
    // All from `from` to `to` repeats one pattern, so each move can double it.
    while to < filled + length {
        let step = (to - from).min(filled + length - to);
        window.copy_within(from..from + step, to);
        to += step;
    }
}

enum Tag {
    Literal { length: usize },
    Copy { length: usize, distance: usize },
}

/// The tag and the bytes after it; `None` if it is incomplete.
#[inline(always)]
fn read_tag(bytes: &[u8]) -> Option<(Tag, &[u8])> {
    let (&first, rest) = bytes.split_first()?;
    let high = usize::from(first >> 2);
    Some(match first & 3 {
        0 if high < 60 => (Tag::Literal { length: high + 1 }, rest),
        0 => {
            let (digits, rest) = rest.split_at_checked(high - 59)?;
            let digits = digits.iter().rev();
            let less_one = digits.fold(0, |number, &digit| number << 8 | usize::from(digit));
            let length = less_one.saturating_add(1);
            (Tag::Literal { length }, rest)
        }
        1 => {
            let (&low, rest) = rest.split_first()?;
            let length = (high & 7) + 4;
            let distance = high >> 3 << 8 | usize::from(low);
            (Tag::Copy { length, distance }, rest)
        }
        2 => {
            let (&distance, rest) = rest.split_first_chunk()?;
            let length = high + 1;
            let distance = u16::from_le_bytes(distance).into();
            (Tag::Copy { length, distance }, rest)
        }
        _ => {
            let (&distance, rest) = rest.split_first_chunk()?;
            let length = high + 1;
            let distance = u32::from_le_bytes(distance) as usize;
            (Tag::Copy { length, distance }, rest)
        }
    })
}
