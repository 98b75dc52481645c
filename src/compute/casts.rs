//! Functions that are named by a datatype.

use super::{Number, Value, stock};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, LiteralRef, NamedNodeRef};
use spargebra::algebra::Function;

pub(super) fn cast(value: &Value<'_>, datatype: NamedNodeRef<'_>) -> Option<Value<'static>> {
    // XSD takes no notice of white space around any value but a string.
    let text =
        value.simple_text().filter(|_| datatype != xsd::STRING).map(|text| text.trim_matches([' ', '\t', '\r', '\n']));
    if Number::has_datatype(datatype) {
        let number = match text {
            Some(text) => Number::parse(text, datatype)?,
            None => convert(value.number().or_else(|| Some(i64::from(value.boolean()?).into()))?, datatype)?,
        };
        let spelled = Literal::from(Some(number).filter(|number| number.fits(datatype))?);
        return Some(Literal::new_typed_literal(spelled.value(), datatype).into());
    }
    match (value.number(), datatype) {
        (Some(number), xsd::BOOLEAN) => Some(number.is_true().into()),
        (Some(number), xsd::STRING) => Some(Value::string(Literal::from(number).value(), None)),
        _ => {
            let operand = text.map_or(value.term(), |text| LiteralRef::new_simple_literal(text).into());
            stock::call(Function::Custom(datatype.into()), &[Value::Borrowed(operand)])
        }
    }
}

fn convert(number: Number, datatype: NamedNodeRef<'_>) -> Option<Number> {
    Some(match datatype {
        xsd::DOUBLE => Number::Double(number.to_double()),
        xsd::FLOAT => Number::Float(number.to_float()),
        xsd::DECIMAL => Number::Decimal(number.into_exact()?),
        _ => Number::Integer(number.into_exact()?.with_scale(0)),
    })
}
