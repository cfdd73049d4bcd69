//! Adds bytes to a vector in copies of a fixed size, without first filling its room with zeros.
//!
//! That filling would add about a tenth to the time of `replace`.

use std::mem::{MaybeUninit, take};
use std::sync::atomic::{Ordering, compiler_fence};

use super::strings::{LINE, Tailed};

/// The bytes that one instruction copies.
pub(crate) const CHUNK: usize = 32;

/// Lets `write` fill the spare capacity of `bytes`. It panics if that runs out.
#[inline(always)]
pub fn append<T>(bytes: &mut Vec<u8>, write: impl FnOnce(&mut Appender) -> T) -> T {
    let mut appender = Appender {
        capacity: bytes.capacity(),
        room: bytes.spare_capacity_mut(),
    };
    let result = write(&mut appender);
    let length = appender.length();
    // SAFETY: the room starts as the spare capacity, and loses only bytes at its start that have
    // just been written. `write` can get no other appender that lives as long to put in its place.
    unsafe { bytes.set_len(length) };
    result
}

pub(crate) struct Appender<'a> {
    room: &'a mut [MaybeUninit<u8>],
    capacity: usize,
}

impl Appender<'_> {
    /// Of the whole vector.
    #[inline(always)]
    pub fn length(&self) -> usize {
        self.capacity - self.room.len()
    }

    /// Copies all of `bytes`, and steps over the first `length`.
    #[inline(always)]
    pub(crate) fn put_chunks<const COPIED: usize>(&mut self, bytes: &[u8; COPIED], length: usize) {
        const { assert!(COPIED < CHUNK || COPIED.is_multiple_of(CHUNK)) };
        assert!(length <= COPIED);
        let room = &mut self.room[..COPIED];
        if COPIED <= CHUNK {
            room.write_copy_of_slice(bytes);
        } else {
            copy_upwards(bytes, room);
        }
        self.room = &mut take(&mut self.room)[length..];
    }

    /// Adds the first `length` of `bytes`, which are mostly no more than `COPIED`.
    #[inline(always)]
    pub fn put<const COPIED: usize>(&mut self, bytes: &[u8], length: usize) {
        match bytes.first_chunk::<COPIED>() {
            Some(chunks) if length <= COPIED => self.put_chunks(chunks, length),
            _ => self.room = put_exactly(&bytes[..length], take(&mut self.room)),
        }
    }

    #[inline(always)]
    pub(crate) fn put_line(&mut self, value: Tailed) {
        self.put::<LINE>(value.bytes, value.length);
    }

    /// Like [`Self::put`], for a value that fits in so many `chunks`, which make a line at most.
    #[inline(always)]
    pub(crate) fn put_within(&mut self, value: Tailed, chunks: usize) {
        match value.bytes.get(..chunks * CHUNK) {
            Some(bytes) if value.length <= bytes.len() => {
                copy_upwards(bytes, &mut self.room[..bytes.len()]);
                self.room = &mut take(&mut self.room)[value.length..];
            }
            _ => self.put_all(value.value()),
        }
    }

    /// Puts the first `length` bytes of `unit` repeated for ever, by doubling what is there.
    #[inline(always)]
    pub(crate) fn put_cycle(&mut self, unit: &[u8], length: usize) {
        assert!(length == 0 || !unit.is_empty());
        let (place, rest) = take(&mut self.room).split_at_mut(length);
        let mut done = unit.len().min(length);
        place[..done].write_copy_of_slice(&unit[..done]);
        while done < length {
            place.copy_within(..done.min(length - done), done);
            done *= 2;
        }
        self.room = rest;
    }

    /// For bytes that are mostly too many for a copy of a fixed size.
    #[inline(always)]
    pub(crate) fn put_all(&mut self, bytes: &[u8]) {
        let (place, rest) = take(&mut self.room).split_at_mut(bytes.len());
        place.write_copy_of_slice(bytes);
        self.room = rest;
    }
}

/// Both have the same whole number of chunks. The fence keeps the compiler from storing the highest
/// bytes first, which makes overlapping copies slower: `replace` then takes about a fifth more time.
#[inline(always)]
fn copy_upwards(bytes: &[u8], room: &mut [MaybeUninit<u8>]) {
    for (place, chunk) in room
        .as_chunks_mut::<CHUNK>()
        .0
        .iter_mut()
        .zip(bytes.as_chunks::<CHUNK>().0)
    {
        place.write_copy_of_slice(chunk);
        compiler_fence(Ordering::SeqCst);
    }
}

/// Gives the room that is left.
#[cold]
#[inline(never)]
fn put_exactly<'a>(bytes: &[u8], room: &'a mut [MaybeUninit<u8>]) -> &'a mut [MaybeUninit<u8>] {
    let (place, rest) = room.split_at_mut(bytes.len());
    place.write_copy_of_slice(bytes);
    rest
}
