//! Functions that are named by a datatype.

use oxrdf::vocab::xsd;
use oxrdf::{NamedNode, NamedNodeRef};
use std::ops::RangeInclusive;

/// The casts of SPARQL 1.1 but that to `xsd:integer`, and those to the other dates and durations.
const EVALUATED: [NamedNodeRef<'_>; 16] = [
    xsd::STRING,
    xsd::BOOLEAN,
    xsd::DOUBLE,
    xsd::FLOAT,
    xsd::DECIMAL,
    xsd::DATE_TIME,
    xsd::DATE,
    xsd::TIME,
    xsd::DURATION,
    xsd::YEAR_MONTH_DURATION,
    xsd::DAY_TIME_DURATION,
    xsd::G_YEAR,
    xsd::G_YEAR_MONTH,
    xsd::G_MONTH,
    xsd::G_MONTH_DAY,
    xsd::G_DAY,
];

pub(crate) fn is_cast(name: &NamedNode) -> bool {
    EVALUATED.contains(&name.as_ref()) || integer_range(name.as_ref()).is_some()
}

/// The values of `xsd:integer` or one of its subtypes. The bounds of `i128` stand for none.
pub fn integer_range(datatype: NamedNodeRef<'_>) -> Option<RangeInclusive<i128>> {
    Some(match datatype {
        xsd::INTEGER => i128::MIN..=i128::MAX,
        xsd::LONG => i64::MIN.into()..=i64::MAX.into(),
        xsd::INT => i32::MIN.into()..=i32::MAX.into(),
        xsd::SHORT => i16::MIN.into()..=i16::MAX.into(),
        xsd::BYTE => i8::MIN.into()..=i8::MAX.into(),
        xsd::UNSIGNED_LONG => 0..=u64::MAX.into(),
        xsd::UNSIGNED_INT => 0..=u32::MAX.into(),
        xsd::UNSIGNED_SHORT => 0..=u16::MAX.into(),
        xsd::UNSIGNED_BYTE => 0..=u8::MAX.into(),
        xsd::NON_NEGATIVE_INTEGER => 0..=i128::MAX,
        xsd::POSITIVE_INTEGER => 1..=i128::MAX,
        xsd::NON_POSITIVE_INTEGER => i128::MIN..=0,
        xsd::NEGATIVE_INTEGER => i128::MIN..=-1,
        _ => return None,
    })
}
