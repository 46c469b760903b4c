//! Exact numbers of up to 38 digits.

use std::fmt;

use crate::error::{Result, SqlError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decimal {
    pub units: i128,
    pub scale: u32,
}

impl Decimal {
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        if !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let units: i128 = format!("{whole}{fraction}").parse().ok()?;
        let scale = i64::try_from(fraction.len()).ok()? - i64::from(exponent.parse::<i16>().ok()?);
        let number = match u32::try_from(scale) {
            Ok(scale) => Self { units, scale },
            Err(_) => Self {
                units: units.checked_mul(power(u32::try_from(-scale).ok()?).ok()?)?,
                scale: 0,
            },
        };
        (number.precision() <= 38).then_some(number)
    }

    pub fn precision(self) -> u32 {
        (self.units.unsigned_abs().checked_ilog10().unwrap_or(0) + 1).max(self.scale)
    }

    /// Rounds half away from zero.
    pub fn rescale(self, scale: u32) -> Result<Self> {
        let units = if scale >= self.scale {
            checked(self.units.checked_mul(power(scale - self.scale)?))?
        } else {
            divide_rounding(self.units, power(self.scale - scale)?)
        };
        Ok(Self { units, scale })
    }

    /// The same number without trailing zeros in its fraction.
    pub fn trimmed(mut self) -> Self {
        while self.scale > 0 && self.units % 10 == 0 {
            self = Self { units: self.units / 10, scale: self.scale - 1 };
        }
        self
    }

    pub fn to_f64(self) -> f64 {
        self.to_string().parse().unwrap_or(f64::NAN)
    }

    /// Applies one of `+ - * / %`, giving a number of that scale.
    pub fn apply(self, operator: char, other: Self, scale: u32) -> Result<Self> {
        if operator == '*' {
            let units = checked(self.units.checked_mul(other.units))?;
            return Self { units, scale: self.scale + other.scale }.rescale(scale);
        }
        let common = self.scale.max(other.scale);
        let (left, right) = (self.rescale(common)?.units, other.rescale(common)?.units);
        let units = match operator {
            '+' => left.checked_add(right),
            '-' => left.checked_sub(right),
            _ if right == 0 => return Err(Self::division_by_zero()),
            '%' => left.checked_rem(right),
            _ => {
                let dividend = checked(left.checked_mul(power(scale)?))?;
                return Ok(Self { units: divide_rounding(dividend, right), scale });
            }
        };
        Self { units: checked(units)?, scale: common }.rescale(scale)
    }

    pub fn division_by_zero() -> SqlError {
        SqlError::new("100051", "22012", "Division by zero")
    }
}

fn checked(units: Option<i128>) -> Result<i128> {
    units.filter(|units| units.unsigned_abs() < 10_u128.pow(38)).ok_or_else(SqlError::out_of_range)
}

fn power(digits: u32) -> Result<i128> {
    10_i128.checked_pow(digits).ok_or_else(SqlError::out_of_range)
}

fn divide_rounding(dividend: i128, divisor: i128) -> i128 {
    let rounds_away = (dividend % divisor).unsigned_abs() * 2 >= divisor.unsigned_abs();
    dividend / divisor + if rounds_away { dividend.signum() * divisor.signum() } else { 0 }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.scale == 0 {
            return self.units.fmt(f);
        }
        let scale = self.scale as usize;
        let digits = format!("{:0>1$}", self.units.unsigned_abs(), scale + 1);
        let (whole, fraction) = digits.split_at(digits.len() - scale);
        write!(f, "{}{whole}.{fraction}", if self.units < 0 { "-" } else { "" })
    }
}
