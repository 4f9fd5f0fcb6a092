//! Numbers as text and JSON.

use serde_json::{Value, json};

/// More digits than this are of no use to a reader, unless they were asked for.
const USUAL_DIGITS: i32 = 10;

/// The value, cut to the last digit that the error leaves within half a unit. A rough one runs to the error's digit.
pub fn known_digits(value: f64, error: f64) -> String {
    if !value.is_finite() || value == 0.0 {
        return plain_number(value);
    }
    if error == 0.0 && value.fract() == 0.0 && value.abs() < 1e15 {
        return plain_number(value);
    }
    let leading = value.abs().log10().floor() as i32;
    let known = if error == 0.0 { 15 } else { leading + 1 - (2.0 * error).log10().ceil() as i32 };
    if known < 1 && error >= value.abs() {
        return "0".into();
    }
    // Where few digits are known, rounding to them could move the value by more than its error.
    let known = if known < 5 { leading + 1 - error.log10().floor() as i32 } else { known };
    // A value near 1 is mostly nines, and its digits begin after them.
    let nines = if (0.9..1.0).contains(&value) { -(1.0 - value).log10() as i32 } else { 0 };
    let rounded = format!("{value:.*e}", known.clamp(1, (USUAL_DIGITS + nines).min(15)) as usize - 1);
    rounded.parse().map_or(rounded, plain_number)
}

/// A bound to six digits, rounded up if the `side` is 1 and down if it is -1.
pub fn rounded_outwards(bound: f64, side: f64) -> String {
    /// The slack that a bound was given is not worth a digit.
    const MARGIN: f64 = 1.001 * crate::structure::SLACK;
    let to_six_digits = |number: f64| format!("{number:.5e}").parse().unwrap_or(number);
    let nearest = to_six_digits(bound);
    let last_digit = 10_f64.powf(bound.abs().log10().floor() - 5.0);
    plain_number(if side * (bound - nearest) > MARGIN * bound.abs() {
        to_six_digits(nearest + side * last_digit)
    } else {
        nearest
    })
}

/// One digit, rounded up.
pub fn error_text(error: f64) -> String {
    if error == 0.0 {
        return "exact".into();
    }
    let nearest = format!("{error:.0e}");
    let unit = 10_f64.powf(error.log10().floor());
    format!(
        "±{}",
        if nearest.parse().is_ok_and(|nearest: f64| nearest < error) {
            format!("{:.0e}", error + unit / 2.0)
        } else {
            nearest
        }
    )
}

/// The shortest text that reads back as the same number.
pub fn plain_number(value: f64) -> String {
    if value == 0.0 || (1e-4..1e15).contains(&value.abs()) || !value.is_finite() {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

/// JSON has no infinity, so that is the string `"inf"`.
pub fn json_number(value: f64) -> Value {
    if value.is_infinite() { json!(value.to_string()) } else { json!(value) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_known_digits_are_shown() {
        assert_eq!(known_digits(0.307124759312, 3e-7), "0.307125");
        assert_eq!(known_digits(0.307124759312, 6e-7), "0.30712");
        assert_eq!(known_digits(3.688898452e-35, 1e-40), "3.6889e-35");
        assert_eq!(known_digits(0.99999999999876, 1e-16), "0.99999999999876");
        assert_eq!(known_digits(0.72506, 2e-3), "0.725");
        assert_eq!(known_digits(1e-17, 2e-16), "0");
        assert_eq!([2.1e-9, 3e-9, 9.4e-9].map(error_text), ["±3e-9", "±3e-9", "±1e-8"]);
    }
}
