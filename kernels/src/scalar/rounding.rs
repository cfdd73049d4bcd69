//! Rounds numbers to a decimal place.

use super::decimal::power_of_ten;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Toward {
    /// And away from zero between two.
    Nearest,
    Zero,
    Up,
    Down,
}

/// Makes zeros of the last `dropped` digits. `None` on overflow.
pub fn round_digits(value: i128, dropped: i64, toward: Toward) -> Option<i128> {
    if dropped <= 0 {
        return Some(value);
    }
    let Some(unit) = i32::try_from(dropped).ok().and_then(power_of_ten) else {
        return Some(0);
    };
    let rest = value % unit;
    let goes_out = match toward {
        Toward::Nearest => rest.abs() >= unit / 2,
        Toward::Zero => false,
        Toward::Up => rest > 0,
        Toward::Down => rest < 0,
    };
    (value - rest).checked_add(if goes_out { unit * rest.signum() } else { 0 })
}

/// Rounds the float as it prints: 2.675 goes up to 2.68, although its exact value is a little less.
pub fn round_float(value: f64, places: i64, toward: Toward) -> f64 {
    match toward {
        Toward::Up => return value.ceil(),
        Toward::Down => return value.floor(),
        Toward::Nearest | Toward::Zero => {}
    }
    let power = 10f64.powi(places.unsigned_abs().min(400) as i32);
    let size = value.abs();
    let scaled = if places < 0 {
        size / power
    } else {
        size * power
    };
    // Such a float has no digit in that place.
    if !scaled.is_finite() || scaled >= 2f64.powi(52) {
        return value;
    }
    if power.is_infinite() {
        return 0.0;
    }
    let unscaled = |count: f64| {
        if places < 0 {
            count * power
        } else {
            count / power
        }
    };
    let mut count = scaled.trunc();
    if unscaled(count + 1.0) <= size {
        count += 1.0;
    } else if unscaled(count) > size {
        count -= 1.0;
    }
    if toward == Toward::Nearest && unscaled(count + 0.5) <= size {
        count += 1.0;
    }
    unscaled(count).copysign(value)
}
