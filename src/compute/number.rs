//! The numeric types of XSD. Integers and decimals are exact.

use bigdecimal::num_bigint::BigInt;
use bigdecimal::{BigDecimal, RoundingMode, Signed, ToPrimitive, Zero};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNodeRef, TermRef};
use oxsdatatypes::Double;
use sluff_planner::integer_range;
use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Sub};

/// A longer literal has no value. That bounds the work of one operation.
const MAX_LENGTH: usize = 1_000;
/// The places after the point at which a quotient is cut, as in most stores, and a product.
const QUOTIENT_PLACES: i64 = 18;
const PRODUCT_PLACES: i64 = 100;

/// Each type is promoted to those after it.
#[derive(Clone, Debug)]
pub(crate) enum Number {
    Integer(BigDecimal),
    Decimal(BigDecimal),
    Float(f32),
    Double(f64),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
}

impl Number {
    pub(crate) fn of(term: TermRef<'_>) -> Option<Self> {
        let TermRef::Literal(literal) = term else { return None };
        Self::parse(literal.value(), literal.datatype())
    }

    pub(super) fn parse(text: &str, datatype: NamedNodeRef<'_>) -> Option<Self> {
        match datatype {
            xsd::DOUBLE => text.parse().ok().map(Self::Double),
            xsd::FLOAT => text.parse().ok().map(Self::Float),
            xsd::DECIMAL => parse_exact(text).map(Self::Decimal),
            _ if integer_range(datatype).is_some() && !text.contains('.') => parse_exact(text).map(Self::Integer),
            _ => None,
        }
    }

    pub(super) fn is_too_long(term: TermRef<'_>) -> bool {
        matches!(term, TermRef::Literal(literal)
            if literal.value().len() > MAX_LENGTH && Self::has_datatype(literal.datatype()) && Self::of(term).is_none())
    }

    pub(super) fn has_datatype(datatype: NamedNodeRef<'_>) -> bool {
        matches!(datatype, xsd::DOUBLE | xsd::FLOAT | xsd::DECIMAL) || integer_range(datatype).is_some()
    }

    /// Whether it lies in the range of `datatype`, if that has one.
    pub(super) fn fits(&self, datatype: NamedNodeRef<'_>) -> bool {
        let (Self::Integer(value), Some(range)) = (self, integer_range(datatype)) else { return true };
        range.contains(&value.to_i128().unwrap_or(if value.is_negative() { i128::MIN } else { i128::MAX }))
    }

    pub(super) fn is_true(&self) -> bool {
        match self {
            Self::Integer(value) | Self::Decimal(value) => !value.is_zero(),
            Self::Float(_) | Self::Double(_) => self.to_double().abs() > 0.0,
        }
    }

    pub(crate) fn to_double(&self) -> f64 {
        match self {
            Self::Integer(value) | Self::Decimal(value) => value.to_f64().unwrap_or(f64::NAN),
            Self::Float(value) => f64::from(*value),
            Self::Double(value) => *value,
        }
    }

    pub(super) fn to_float(&self) -> f32 {
        self.to_double() as f32
    }

    /// Of a finite float or double, the shortest decimal that stands for it.
    pub(crate) fn into_exact(self) -> Option<BigDecimal> {
        match self {
            Self::Integer(value) | Self::Decimal(value) => Some(value),
            Self::Float(value) => parse_exact(&value.to_string()),
            Self::Double(value) => parse_exact(&value.to_string()),
        }
    }

    /// `None` if one is NaN.
    pub(super) fn compare(self, other: Self) -> Option<Ordering> {
        match (&self, &other) {
            (Self::Double(_), _) | (_, Self::Double(_)) => self.to_double().partial_cmp(&other.to_double()),
            (Self::Float(_), _) | (_, Self::Float(_)) => self.to_float().partial_cmp(&other.to_float()),
            _ => Some(self.into_exact()?.cmp(&other.into_exact()?)),
        }
    }

    pub(crate) fn plus(self, other: Self) -> Option<Self> {
        self.combine(Arithmetic::Add, other)
    }

    pub(crate) fn times(self, other: Self) -> Option<Self> {
        self.combine(Arithmetic::Multiply, other)
    }

    pub(crate) fn divided_by(self, other: Self) -> Option<Self> {
        self.combine(Arithmetic::Divide, other)
    }

    pub(super) fn combine(self, arithmetic: Arithmetic, other: Self) -> Option<Self> {
        Some(match (&self, &other) {
            (Self::Double(_), _) | (_, Self::Double(_)) => {
                Self::Double(arithmetic.approximately(self.to_double(), other.to_double()))
            }
            (Self::Float(_), _) | (_, Self::Float(_)) => {
                Self::Float(arithmetic.approximately(self.to_float(), other.to_float()))
            }
            (Self::Integer(_), Self::Integer(_)) if arithmetic != Arithmetic::Divide => {
                Self::Integer(arithmetic.exactly(self.into_exact()?, other.into_exact()?)?)
            }
            _ => Self::Decimal(arithmetic.exactly(self.into_exact()?, other.into_exact()?)?),
        })
    }

    pub(super) fn negated(self) -> Self {
        self.map(|value| -value, |value| -value)
    }

    pub(super) fn abs(self) -> Self {
        self.map(|value| value.abs(), f64::abs)
    }

    pub(super) fn ceil(self) -> Self {
        self.map(|value| value.with_scale_round(0, RoundingMode::Ceiling), f64::ceil)
    }

    pub(super) fn floor(self) -> Self {
        self.map(|value| value.with_scale_round(0, RoundingMode::Floor), f64::floor)
    }

    /// A half goes towards positive infinity.
    pub(super) fn round(self) -> Self {
        let exactly =
            |value: BigDecimal| (value + BigDecimal::new(5.into(), 1)).with_scale_round(0, RoundingMode::Floor);
        self.map(exactly, |value| Double::from(value).round().into())
    }

    fn map(self, exactly: fn(BigDecimal) -> BigDecimal, approximately: fn(f64) -> f64) -> Self {
        match self {
            Self::Integer(value) => Self::Integer(exactly(value)),
            Self::Decimal(value) => Self::Decimal(exactly(value)),
            Self::Float(value) => Self::Float(approximately(value.into()) as f32),
            Self::Double(value) => Self::Double(approximately(value)),
        }
    }
}

impl From<i64> for Number {
    fn from(value: i64) -> Self {
        Self::Integer(value.into())
    }
}

impl From<Number> for Literal {
    fn from(number: Number) -> Self {
        let exact =
            |value: BigDecimal, datatype| Self::new_typed_literal(value.normalized().to_plain_string(), datatype);
        match number {
            Number::Integer(value) => exact(value, xsd::INTEGER),
            Number::Decimal(value) => exact(value, xsd::DECIMAL),
            Number::Float(value) => value.into(),
            Number::Double(value) => value.into(),
        }
    }
}

impl Arithmetic {
    fn approximately<T: Add<Output = T> + Sub<Output = T> + Mul<Output = T> + Div<Output = T>>(self, a: T, b: T) -> T {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
        }
    }

    fn exactly(self, a: BigDecimal, b: BigDecimal) -> Option<BigDecimal> {
        match self {
            Self::Add => Some(a + b),
            Self::Subtract => Some(a - b),
            Self::Multiply => {
                let product = a * b;
                Some(product.with_scale(product.fractional_digit_count().min(PRODUCT_PLACES)))
            }
            Self::Divide if b.is_zero() => None,
            Self::Divide => {
                let (divisor, scale) = b.as_bigint_and_scale();
                let cut_at = |places| {
                    BigDecimal::new(a.with_scale(places + scale).into_bigint_and_scale().0 / &*divisor, places)
                };
                // A tiny quotient gets the places that it needs.
                let wider = QUOTIENT_PLACES + b.digits() as i64 - scale + a.fractional_digit_count();
                Some(Some(cut_at(QUOTIENT_PLACES)).filter(|cut| !cut.is_zero()).unwrap_or_else(|| cut_at(wider)))
            }
        }
    }
}

/// Reads XSD's notation, which has no exponent.
fn parse_exact(text: &str) -> Option<BigDecimal> {
    if let Ok(small) = text.parse::<i64>() {
        return Some(small.into());
    }
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    if text.len() > MAX_LENGTH || !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let digits: BigInt = [whole, fraction].concat().parse().ok()?;
    Some(BigDecimal::new(if text.starts_with('-') { -digits } else { digits }, fraction.len() as i64))
}
