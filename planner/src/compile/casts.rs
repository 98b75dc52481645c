//! Functions that are named by a datatype.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, NamedNodeRef};
use spargebra::algebra::{Expression, Function};

/// The casts of SPARQL 1.1, and those to the other dates and durations.
const EVALUATED: [NamedNodeRef<'_>; 17] = [
    xsd::STRING,
    xsd::BOOLEAN,
    xsd::DOUBLE,
    xsd::FLOAT,
    xsd::INTEGER,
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

/// The subtypes of `xsd:integer`, which most stores can cast to, with their range within that of evaluation.
const INTEGERS: [(NamedNodeRef<'_>, i64, i64); 12] = [
    (xsd::LONG, i64::MIN, i64::MAX),
    (xsd::INT, i32::MIN as i64, i32::MAX as i64),
    (xsd::SHORT, i16::MIN as i64, i16::MAX as i64),
    (xsd::BYTE, i8::MIN as i64, i8::MAX as i64),
    (xsd::UNSIGNED_LONG, 0, i64::MAX),
    (xsd::UNSIGNED_INT, 0, u32::MAX as i64),
    (xsd::UNSIGNED_SHORT, 0, u16::MAX as i64),
    (xsd::UNSIGNED_BYTE, 0, u8::MAX as i64),
    (xsd::NON_NEGATIVE_INTEGER, 0, i64::MAX),
    (xsd::POSITIVE_INTEGER, 1, i64::MAX),
    (xsd::NON_POSITIVE_INTEGER, i64::MIN, 0),
    (xsd::NEGATIVE_INTEGER, i64::MIN, -1),
];

/// The function that takes an integer and two bounds, and gives the integer if it lies within them.
pub const WITHIN: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:sluff:within");

pub(super) fn is_cast(name: &NamedNode) -> bool {
    EVALUATED.contains(&name.as_ref()) || INTEGERS.iter().any(|(datatype, ..)| name == datatype)
}

/// Spells out a cast to a subtype of `xsd:integer`, and leaves any other expression as it is.
pub(super) fn expanded(expression: Expression) -> Expression {
    let Expression::FunctionCall(Function::Custom(name), arguments) = expression else { return expression };
    let call = Expression::FunctionCall;
    let Some(&(_, least, most)) = INTEGERS.iter().find(|(datatype, ..)| name == *datatype) else {
        return call(Function::Custom(name), arguments);
    };
    let integer = call(Function::Custom(xsd::INTEGER.into()), arguments);
    let checked =
        call(Function::Custom(WITHIN.into()), vec![integer, Literal::from(least).into(), Literal::from(most).into()]);
    call(Function::StrDt, vec![call(Function::Str, vec![checked]), name.into()])
}
