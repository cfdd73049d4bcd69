//! The templates of Java's `String.format`.

use crate::Result;
use crate::column::limit::Limit;
use crate::scalar::digits::Digits;

/// One argument in one row.
#[derive(Clone, Copy)]
pub struct Argument<'a> {
    /// As a cast to text gives it. `None` for NULL.
    pub text: Option<&'a str>,
    pub class: Class,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    /// With its number of bits.
    Integer(u32),
    Fractional,
    Boolean,
    Other,
}

/// `None` for a template that Java rejects.
pub struct Template(Option<Vec<Piece>>);

enum Piece {
    Text(String),
    Slot(Slot),
}

/// `%[argument$][flags][width][.precision]conversion`
struct Slot {
    argument: usize,
    flags: String,
    width: usize,
    precision: Option<usize>,
    conversion: char,
}

impl Template {
    pub fn new(text: &str) -> Result<Self> {
        let pieces = pieces(text);
        for piece in pieces.iter().flatten() {
            if let Piece::Slot(slot) = piece
                && ("aAgGhHtT".contains(slot.conversion) || slot.flags.contains(['#', '<']))
            {
                return refuse!(
                    "%{}{} is not supported; use %s, %d, %x, %o, %c, %b, %f or %e without # and <",
                    slot.flags,
                    slot.conversion
                );
            }
        }
        Ok(Self(pieces))
    }

    /// `false` if the arguments do not fit.
    pub fn print(&self, arguments: &[Argument], limit: Limit, out: &mut Vec<u8>) -> Result<bool> {
        let Some(pieces) = &self.0 else {
            return Ok(false);
        };
        for piece in pieces {
            match piece {
                Piece::Text(text) => out.extend_from_slice(text.as_bytes()),
                Piece::Slot(slot) => {
                    limit.check(out.len() + slot.width + slot.precision.unwrap_or(0))?;
                    match arguments
                        .get(slot.argument)
                        .and_then(|argument| slot.convert(*argument))
                    {
                        Some(text) => slot.pad(&text, out),
                        None => return Ok(false),
                    }
                }
            }
        }
        Ok(true)
    }
}

fn pieces(mut rest: &str) -> Option<Vec<Piece>> {
    let mut pieces = Vec::new();
    let mut unnumbered = 0..;
    while let Some((text, after)) = rest.split_once('%') {
        pieces.push(Piece::Text(text.into()));
        let (settings, after) =
            after.split_at(after.find(|next: char| next.is_ascii_alphabetic() || next == '%')?);
        let conversion = after.chars().next()?;
        rest = &after[1..];
        pieces.push(match conversion {
            '%' => Piece::Text("%".into()),
            'n' => Piece::Text("\n".into()),
            _ => Piece::Slot(Slot::new(settings, conversion, &mut unnumbered)?),
        });
    }
    pieces.push(Piece::Text(rest.into()));
    Some(pieces)
}

impl Slot {
    fn new(
        settings: &str,
        conversion: char,
        unnumbered: &mut impl Iterator<Item = usize>,
    ) -> Option<Self> {
        let number = |digits: &str| usize::try_from(digits.parse::<i32>().ok()?).ok();
        let (argument, settings) = match settings.split_once('$') {
            Some((position, rest)) => (number(position)?.checked_sub(1)?, rest),
            None => (unnumbered.next()?, settings),
        };
        let (settings, precision) = match settings.split_once('.') {
            Some((rest, precision)) => (rest, Some(number(precision)?)),
            None => (settings, None),
        };
        let width = settings.trim_start_matches(['-', '#', '+', ' ', '0', ',', '(', '<']);
        let flags = &settings[..settings.len() - width.len()];
        let is_whole = "dxXoc".contains(conversion);
        let takes_flags = "dfeE".contains(conversion)
            || flags
                .chars()
                .all(|flag| "-#<".contains(flag) || (flag == '0' && is_whole));
        if (width.is_empty() && flags.contains(['-', '0']))
            || (is_whole && precision.is_some())
            || !takes_flags
        {
            return None;
        }
        Some(Self {
            argument,
            flags: flags.into(),
            width: if width.is_empty() { 0 } else { number(width)? },
            precision,
            conversion,
        })
    }

    fn convert(&self, Argument { text, class }: Argument) -> Option<String> {
        let places = self.precision.unwrap_or(6);
        let converted = match (self.conversion.to_ascii_lowercase(), text, class) {
            ('b', Some(text), Class::Boolean) => self.cut(&text.to_ascii_lowercase()),
            ('b', ..) => self.cut(&text.is_some().to_string()),
            ('s' | 'd' | 'x' | 'o' | 'c' | 'f' | 'e', None, _) => self.cut("null"),
            ('s', Some(text), Class::Boolean) => self.cut(&text.to_ascii_lowercase()),
            ('s', Some(text), _) => self.cut(text),
            ('d', Some(text), Class::Integer(_)) => self.signed(text, text.trim_start_matches('-')),
            ('c', Some(text), Class::Integer(_)) => char::from_u32(text.parse().ok()?)?.into(),
            (base @ ('x' | 'o'), Some(text), Class::Integer(bits)) => {
                let unsigned = text.parse::<i128>().ok()? & ((1 << bits) - 1);
                let digits = if base == 'x' {
                    format!("{unsigned:x}")
                } else {
                    format!("{unsigned:o}")
                };
                self.signed("", &digits)
            }
            (notation @ ('f' | 'e'), Some(text), Class::Fractional) => match Digits::read(text) {
                Some(digits) if notation == 'f' => self.signed(text, &digits.plain(places)),
                Some(digits) => self.signed(text, &digits.scientific(places)),
                None => text.into(),
            },
            _ => return None,
        };
        Some(if self.conversion.is_ascii_uppercase() {
            converted.to_uppercase()
        } else {
            converted
        })
    }

    fn cut(&self, text: &str) -> String {
        text.chars()
            .take(self.precision.unwrap_or(usize::MAX))
            .collect()
    }

    /// `magnitude` with the sign of `number`, and with the commas and zeros that the flags ask for.
    fn signed(&self, number: &str, magnitude: &str) -> String {
        let has = |flag| self.flags.contains(flag);
        let (before, after) = match number.starts_with('-') {
            true if has('(') => ("(", ")"),
            true => ("-", ""),
            false if has('+') => ("+", ""),
            false if has(' ') => (" ", ""),
            false => ("", ""),
        };
        let mut magnitude = magnitude.to_owned();
        if has(',') {
            let whole = magnitude.find('.').unwrap_or(magnitude.len());
            for group in (3..whole).step_by(3) {
                magnitude.insert(whole - group, ',');
            }
        }
        let missing = self
            .width
            .saturating_sub(before.len() + magnitude.len() + after.len());
        let zeros = "0".repeat(if has('0') { missing } else { 0 });
        [before, &zeros, &magnitude, after].concat()
    }

    fn pad(&self, text: &str, out: &mut Vec<u8>) {
        let spaces = self.width.saturating_sub(text.chars().count());
        let (before, after) = if self.flags.contains('-') {
            (0, spaces)
        } else {
            (spaces, 0)
        };
        out.resize(out.len() + before, b' ');
        out.extend_from_slice(text.as_bytes());
        out.resize(out.len() + after, b' ');
    }
}
