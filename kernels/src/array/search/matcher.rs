//! Finds the elements in a range that equal a value. NULL equals NULL.

use std::ops::Range;

use arrow::buffer::NullBuffer;
use fearless_simd::Simd;

use super::probe::{
    Everything, InEnds, InFixed, InFloats, InOffsets, InViews, InWords, Needle, Offset, Probe,
};
use crate::array::flags::{BitWriter, low_bits, valid_bits};
use crate::array::window::mostly_few;
use crate::column::bits::set_bits;
use crate::column::keys::{Encoding, Keys};
use crate::column::{Bounds, Lists, RowReader, is_valid, make_view};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Words {
    AreKeys,
    /// The bits of Float64s, which spares converting them. Zero and NaN each have several forms.
    AreFloats,
}

/// How many elements a search mostly covers.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ranges {
    Few,
    Longer,
}

impl Ranges {
    pub(crate) fn of_rows(lists: &Lists) -> Self {
        if mostly_few(lists) {
            Self::Few
        } else {
            Self::Longer
        }
    }
}

/// The elements, and then the needles.
#[derive(Clone, Copy)]
enum Layout<'a> {
    Words(&'a [i64], &'a [i64], Words),
    Offsets(&'a [i32], &'a [u8], RowReader<'a>),
    LargeOffsets(&'a [i64], &'a [u8], RowReader<'a>),
    Views(RowReader<'a>, &'a [i64], RowReader<'a>),
    Fixed(RowReader<'a>, RowReader<'a>),
    /// No value of the one type equals a value of the other.
    Unlike,
}

/// Elements, and the needles that are looked for among them.
#[derive(Clone, Copy)]
pub(crate) struct Matcher<'a> {
    layout: Layout<'a>,
    ranges: Ranges,
    nulls: Option<&'a NullBuffer>,
    needle_nulls: Option<&'a NullBuffer>,
}

/// Which elements can match.
#[derive(Clone, Copy)]
struct Eligible<'a> {
    nulls: Option<&'a NullBuffer>,
    /// All ones to take the NULLs and not the others.
    flip: u64,
}

impl Eligible<'_> {
    #[inline(always)]
    fn bits(self, start: usize) -> u64 {
        valid_bits(self.nulls, start) ^ self.flip
    }
}

/// What is done with the probe for one needle. Each kind of probe gets a loop of its own.
trait Scan {
    type Output;

    fn run<P: Probe>(self, probe: P, eligible: Eligible) -> Self::Output;
}

impl<'a> Matcher<'a> {
    pub(crate) fn new(elements: &'a Keys, needles: &'a Keys, words: Words, ranges: Ranges) -> Self {
        let layout = match (&elements.encoding, &needles.encoding) {
            (Encoding::Words(values), Encoding::Words(sought)) => {
                Layout::Words(values, sought, words)
            }
            (Encoding::Bytes(values), Encoding::Bytes(sought)) => {
                let bytes = &values.buffers()[0];
                let sought = sought.reader();
                match values.bounds() {
                    Bounds::Offsets(offsets) => Layout::Offsets(offsets, bytes, sought),
                    Bounds::LargeOffsets(offsets) => Layout::LargeOffsets(offsets, bytes, sought),
                    Bounds::Views(views) => {
                        Layout::Views(values.reader(), views.inner().typed_data(), sought)
                    }
                    Bounds::Fixed(_) => Layout::Fixed(values.reader(), sought),
                }
            }
            _ => Layout::Unlike,
        };
        Self {
            layout,
            ranges,
            nulls: elements.nulls.as_ref(),
            needle_nulls: needles.nulls.as_ref(),
        }
    }

    /// The first element in `range` that equals the needle, or some index past the range.
    #[inline(always)]
    pub(crate) fn first<S: Simd>(&self, simd: S, range: Range<usize>, needle: usize) -> usize {
        self.scan(needle, First(simd, range))
    }

    /// Adds a bit for each element in `range`, which is set if it equals the needle.
    #[inline(always)]
    pub(super) fn push_matches<S: Simd>(
        &self,
        simd: S,
        range: Range<usize>,
        needle: usize,
        bits: &mut BitWriter,
    ) {
        self.scan(needle, All(simd, range, bits));
    }

    #[inline(always)]
    fn scan<T: Scan>(&self, needle: usize, scan: T) -> T::Output {
        let eligible = |nulls, flip| Eligible { nulls, flip };
        if !is_valid(self.needle_nulls, needle) {
            return scan.run(Everything, eligible(self.nulls, u64::MAX));
        }
        let present = eligible(self.nulls, 0);
        match self.layout {
            Layout::Words(words, sought, Words::AreFloats) if !has_one_form(sought[needle]) => {
                scan.run(InFloats(words, sought[needle]), present)
            }
            Layout::Words(words, sought, _) => scan.run(InWords(words, sought[needle]), present),
            Layout::Offsets(offsets, bytes, sought) => {
                let needle = Needle::new(sought.get(needle));
                self.scan_offsets(InOffsets(offsets, bytes, needle), present, scan)
            }
            Layout::LargeOffsets(offsets, bytes, sought) => {
                let needle = Needle::new(sought.get(needle));
                self.scan_offsets(InOffsets(offsets, bytes, needle), present, scan)
            }
            Layout::Views(values, halves, sought) => {
                let needle = sought.get(needle);
                let probe = InViews {
                    values,
                    halves,
                    needle,
                    wanted: make_view(needle, 0, 0),
                };
                scan.run(probe, present)
            }
            Layout::Fixed(values, sought) => {
                scan.run(InFixed(values, Needle::new(sought.get(needle))), present)
            }
            Layout::Unlike => scan.run(Everything, eligible(None, u64::MAX)),
        }
    }

    #[inline(always)]
    fn scan_offsets<T: Scan>(
        &self,
        probe: InOffsets<impl Offset>,
        eligible: Eligible,
        scan: T,
    ) -> T::Output {
        match self.ranges {
            Ranges::Few => scan.run(InEnds(probe), eligible),
            Ranges::Longer => scan.run(probe, eligible),
        }
    }
}

struct First<S>(S, Range<usize>);

impl<S: Simd> Scan for First<S> {
    type Output = usize;

    #[inline(always)]
    fn run<P: Probe>(self, probe: P, eligible: Eligible) -> usize {
        let Self(simd, Range { mut start, end }) = self;
        loop {
            let mut found = probe.candidates(simd, start) & eligible.bits(start);
            if !P::IS_EXACT {
                found &= low_bits(P::STEP.min(end - start));
                while found != 0 && !probe.confirms(start + found.trailing_zeros() as usize) {
                    found &= found - 1;
                }
            }
            // A bit past the step ends the search with the same branch as a match does.
            found |= u64::from(start + P::STEP >= end) << 63;
            if found != 0 {
                return start + found.trailing_zeros() as usize;
            }
            probe.look_ahead(start);
            start += P::STEP;
        }
    }
}

struct All<'a, S>(S, Range<usize>, &'a mut BitWriter);

impl<S: Simd> Scan for All<'_, S> {
    type Output = ();

    #[inline(always)]
    fn run<P: Probe>(self, probe: P, eligible: Eligible) {
        let Self(simd, Range { mut start, end }, bits) = self;
        loop {
            let count = P::STEP.min(end - start);
            let mut found = probe.candidates(simd, start) & eligible.bits(start) & low_bits(count);
            if !P::IS_EXACT {
                for bit in set_bits(found) {
                    found ^= u64::from(!probe.confirms(start + bit)) << bit;
                }
            }
            bits.push(found, count);
            start += count;
            if start == end {
                return;
            }
        }
    }
}

/// Whether no other bits than these make an equal Float64.
#[inline(always)]
fn has_one_form(bits: i64) -> bool {
    f64::from_bits(bits as u64).abs() > 0.0
}
