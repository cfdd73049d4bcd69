//! Parquet's encoding of small numbers, which levels and dictionary indexes use: runs of one value
//! alternate with runs of bit-packed values.

use std::io::Result;

/// Reads a number stored seven bits to the byte, lowest bits first.
#[inline(always)]
pub(super) fn read_varint(bytes: &mut &[u8]) -> Result<u64> {
    match **bytes {
        [only @ ..0x80, ref rest @ ..] => {
            *bytes = rest;
            Ok(only.into())
        }
        [low, high @ ..0x80, ref rest @ ..] => {
            *bytes = rest;
            Ok(u64::from(low & 0x7f) | u64::from(high) << 7)
        }
        _ => read_long_varint(bytes),
    }
}

fn read_long_varint(bytes: &mut &[u8]) -> Result<u64> {
    let mut number = 0;
    for (index, &byte) in bytes.iter().enumerate().take(10) {
        number |= u64::from(byte & 0x7f) << (7 * index);
        if byte < 0x80 {
            *bytes = &bytes[index + 1..];
            return Ok(number);
        }
    }
    Err(damaged!("a number in a page does not end"))
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Run {
    Repeated { value: u32 },
    Packed { first_bit: usize },
}

pub(super) struct Runs {
    bytes: Vec<u8>,
    /// Bits for each value, at most 32.
    pub(super) width: usize,
    next_header: usize,
    run: Run,
    left_in_run: usize,
}

impl Runs {
    pub(super) fn new(bytes: Vec<u8>, width: usize) -> Self {
        Self {
            bytes,
            width,
            next_header: 0,
            run: Run::Repeated { value: 0 },
            left_in_run: 0,
        }
    }

    /// Passes between 1 and `most` values that lie in one run, and says how many.
    #[inline(always)]
    pub(super) fn take(&mut self, most: usize) -> Result<(Run, usize)> {
        while self.left_in_run == 0 {
            self.start_run()?;
        }
        let run = self.run;
        let count = most.min(self.left_in_run);
        self.left_in_run -= count;
        if let Run::Packed { first_bit } = &mut self.run {
            *first_bit += count * self.width;
        }
        Ok((run, count))
    }

    #[inline(always)]
    fn start_run(&mut self) -> Result<()> {
        let mut rest = &self.bytes[self.next_header..];
        if rest.is_empty() {
            return Err(damaged!("a page holds fewer values than its header says"));
        }
        let header = read_varint(&mut rest)?;
        let start = self.bytes.len() - rest.len();
        let count = usize::try_from(header >> 1).unwrap_or(usize::MAX);
        if header & 1 == 0 {
            let length = self.width.div_ceil(8);
            if length > rest.len() {
                return Err(damaged!("a page holds fewer values than its header says"));
            }
            let value = self.bits_at(8 * start) & ((1 << (8 * length)) - 1);
            self.run = Run::Repeated {
                value: value as u32,
            };
            self.left_in_run = count;
            self.next_header = start + length;
            return Ok(());
        }
        // The count is of groups of eight. Some writers cut the last group short.
        let length = count.saturating_mul(self.width);
        self.run = Run::Packed {
            first_bit: 8 * start,
        };
        self.left_in_run = if length <= rest.len() {
            count.saturating_mul(8)
        } else {
            8 * rest.len() / self.width
        };
        self.next_header = start + length.min(rest.len());
        Ok(())
    }

    /// The 57 or more bits from `bit` on, with zeros past the end.
    #[inline(always)]
    pub(super) fn bits_at(&self, bit: usize) -> u64 {
        let rest = &self.bytes[bit / 8..];
        let word = match rest.first_chunk() {
            Some(&word) => word,
            None => padded(rest),
        };
        u64::from_le_bytes(word) >> (bit % 8)
    }
}

#[cold]
fn padded(bytes: &[u8]) -> [u8; 8] {
    let mut word = [0; 8];
    word[..bytes.len()].copy_from_slice(bytes);
    word
}

/// Reports those of the first `slots` levels that differ from `highest`, as `(first slot, count,
/// level)`. In vectors nearly all levels are the highest, which is 1, 2 or 3.
#[inline(always)]
pub(super) fn find_lower_levels(
    bytes: Vec<u8>,
    slots: usize,
    highest: u8,
    mut report: impl FnMut(usize, usize, u32) -> Result<()>,
) -> Result<()> {
    const BITS_AT_ONCE: usize = 56;
    let (width, all_highest) = match highest {
        1 => (1, u64::MAX),
        _ => (2, u64::MAX / 3 * u64::from(highest)),
    };
    let level_mask = (1 << width) - 1;
    let levels_at_once = BITS_AT_ONCE / width;
    let mut runs = Runs::new(bytes, width);
    let mut slot = 0;
    while slot < slots {
        let (run, count) = runs.take(slots - slot)?;
        match run {
            Run::Repeated { value } if value == u32::from(highest) => {}
            Run::Repeated { value } => report(slot, count, value)?,
            Run::Packed { first_bit } => {
                let mut done = 0;
                while done < count {
                    let levels = runs.bits_at(first_bit + done * width);
                    let used_bits = (count - done).min(levels_at_once) * width;
                    let mut differing = (levels ^ all_highest) & ((1 << used_bits) - 1);
                    while differing != 0 {
                        let index = differing.trailing_zeros() as usize >> (width - 1);
                        let level = levels >> (index * width) & level_mask;
                        report(slot + done + index, 1, level as u32)?;
                        differing &= !(level_mask << (index * width));
                    }
                    done += levels_at_once;
                }
            }
        }
        slot += count;
    }
    Ok(())
}
