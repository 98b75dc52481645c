//! The functions of GeoSPARQL, which spargeo computes, and those that Wikibase adds in their namespace.

use super::call_on_terms;
use crate::compute::Value;
use oxrdf::{Literal, NamedNode, NamedNodeRef};
use spargeo::GEOSPARQL_EXTENSION_FUNCTIONS;
use std::borrow::Cow;

const NAMESPACE: &str = "http://www.opengis.net/def/function/geosparql/";
/// Wikibase answers to this one too.
const DRAFT_NAMESPACE: &str = "http://www.opengis.net/def/geosparql/function/";
const WKT_LITERAL: &str = "http://www.opengis.net/ont/geosparql#wktLiteral";
const METRE: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("http://www.opengis.net/def/uom/OGC/1.0/metre");
const EARTH: &str = "http://www.wikidata.org/entity/Q2";
/// The parsers of geometries recurse.
const MAX_NESTING: i32 = 32;

pub(super) fn has(name: &str) -> bool {
    let name = &*current(name);
    matches!(name.strip_prefix(NAMESPACE), Some("latitude" | "longitude" | "globe"))
        || GEOSPARQL_EXTENSION_FUNCTIONS.iter().any(|(known, _)| known.as_str() == name)
}

fn current(name: &str) -> Cow<'_, str> {
    name.strip_prefix(DRAFT_NAMESPACE).map_or(name.into(), |local| format!("{NAMESPACE}{local}").into())
}

pub(super) fn call(name: &str, operands: &[Value<'_>]) -> Option<Value<'static>> {
    let name = &*current(name);
    match (name.strip_prefix(NAMESPACE)?, operands) {
        ("longitude", [place]) => Some(Literal::from(Point::of(place)?.longitude).into()),
        ("latitude", [place]) => Some(Literal::from(Point::of(place)?.latitude).into()),
        ("globe", [place]) => Some(Value::Owned(NamedNode::new(Point::of(place)?.globe).ok()?.into())),
        // With no unit, it is Wikibase's: kilometres between two points.
        ("distance", [a, b]) => {
            let (a, b) = Point::of(a).zip(Point::of(b)).filter(|(a, b)| a.globe == b.globe)?;
            let metres = call(name, &[a.on_earth(), b.on_earth(), Value::Borrowed(METRE.into())])?.number()?;
            Some(Literal::from(metres.to_double() / 1_000.0).into())
        }
        _ => {
            let (_, function) = GEOSPARQL_EXTENSION_FUNCTIONS.iter().find(|(known, _)| known.as_str() == name)?;
            let is_shallow =
                |operand: &Value<'_>| operand.literal().is_none_or(|text| nesting(text.value()) <= MAX_NESTING);
            operands.iter().all(is_shallow).then(|| call_on_terms(function, operands))?
        }
    }
}

fn nesting(text: &str) -> i32 {
    let deeper = |depth: &mut i32, byte| {
        *depth = (*depth + i32::from(byte == b'(') - i32::from(byte == b')')).max(0);
        Some(*depth)
    };
    text.bytes().scan(0, deeper).max().unwrap_or(0)
}

/// `Point(7.4 46.9)`, after the IRI of its globe if that is not the Earth.
struct Point<'a> {
    globe: &'a str,
    longitude: f64,
    latitude: f64,
}

impl<'a> Point<'a> {
    fn of(value: &'a Value<'_>) -> Option<Self> {
        let text = value.literal()?.value().trim();
        let (globe, text) = text.strip_prefix('<').map_or(Some((EARTH, text)), |rest| rest.split_once('>'))?;
        let (kind, numbers) = text.strip_suffix(')')?.split_once('(')?;
        let mut numbers = numbers.split_whitespace().map(|number| number.parse().ok().filter(|n: &f64| n.is_finite()));
        let (longitude, latitude) = (numbers.next()??, numbers.next()??);
        let globe = if globe.ends_with("/CRS84") { EARTH } else { globe };
        kind.trim().eq_ignore_ascii_case("point").then_some(Self { globe, longitude, latitude })
    }

    fn on_earth(&self) -> Value<'static> {
        let text = format!("POINT({} {})", self.longitude, self.latitude);
        Literal::new_typed_literal(text, NamedNode::new_unchecked(WKT_LITERAL)).into()
    }
}
