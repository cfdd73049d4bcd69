//! A printed number as its decimal digits, which can be rounded and printed again without error.

/// `0.DIGITS` times ten to the power `point`, without a sign.
pub struct Digits {
    digits: Vec<u8>,
    point: i64,
}

impl Digits {
    /// From text such as `-12.50` or `1.0E-5`. `None` for NaN and the infinities.
    pub fn read(text: &str) -> Option<Self> {
        let text = text.trim_start_matches('-');
        let (number, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let all = [whole, fraction].concat();
        if !all.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let significant = all.trim_start_matches('0');
        let point = match significant {
            "" => 1,
            _ => significant.len() as i64 - fraction.len() as i64 + exponent.parse::<i64>().ok()?,
        };
        Some(Self {
            digits: significant.into(),
            point,
        })
    }

    /// As Java's `BigDecimal` prints: with an exponent if zeros would be needed after the digits, or many before.
    pub(crate) fn like_big_decimal(mut self) -> String {
        if let (Ok(places), -5..) = (
            usize::try_from(self.digits.len() as i64 - self.point),
            self.point,
        ) {
            return self.plain(places);
        }
        let exponent = std::mem::replace(&mut self.point, 1) - 1;
        let places = self.digits.len().saturating_sub(1);
        format!("{}E{exponent:+}", self.plain(places))
    }

    /// Keeps so many leading digits. A half rounds up.
    fn round(&mut self, kept: i64) {
        let Ok(kept) = usize::try_from(kept) else {
            return self.digits.clear();
        };
        let rounds_up = self.digits.get(kept).is_some_and(|&next| next >= b'5');
        self.digits.truncate(kept);
        if !rounds_up {
            return;
        }
        while self.digits.pop_if(|last| *last == b'9').is_some() {}
        match self.digits.last_mut() {
            Some(last) => *last += 1,
            None => {
                self.digits.push(b'1');
                self.point += 1;
            }
        }
    }

    /// As `12.50`.
    pub fn plain(mut self, places: usize) -> String {
        self.round(self.point + places as i64);
        let digit = |place: i64| {
            let stored = usize::try_from(place)
                .ok()
                .and_then(|place| self.digits.get(place));
            char::from(stored.copied().unwrap_or(b'0'))
        };
        let mut text: String = (0..self.point).map(digit).collect();
        if text.is_empty() {
            text.push('0');
        }
        if places > 0 {
            text.push('.');
            text.extend((self.point..self.point + places as i64).map(digit));
        }
        text
    }

    /// As `1.250e+01`.
    pub(crate) fn scientific(mut self, places: usize) -> String {
        self.round(1 + places as i64);
        let exponent = std::mem::replace(&mut self.point, 1) - 1;
        format!("{}e{exponent:+03}", self.plain(places))
    }
}
