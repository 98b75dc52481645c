//! [SPARQL JSON results](https://www.w3.org/TR/sparql11-results-json/): the frame is walked here, and `serde_json`
//! reads each key, row and other value in it.

use std::borrow::Cow;
use std::fmt;

use oxrdf::NamedNode;
use serde::de::{Error, IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::{Cells, Outline, Stop, blank_node, literal, triple_term};
use crate::sparql::Product;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum State {
    #[default]
    Start,
    Document,
    Results,
    Bindings,
    Closed,
}

impl State {
    pub fn is_closed(self) -> bool {
        self == Self::Closed
    }

    /// Advances `input` past all that can be read.
    pub fn read(&mut self, input: &mut &[u8], outline: &mut Outline, on_row: &mut impl FnMut(Cells<'_>)) -> Stop {
        loop {
            *input = input.trim_ascii_start();
            let mut rest = *input;
            match self.step(&mut rest, outline, on_row) {
                Ok(next) => (*self, *input) = (next, rest),
                Err(stop) => return stop,
            }
        }
    }

    fn step(self, input: &mut &[u8], outline: &mut Outline, on_row: &mut impl FnMut(Cells<'_>)) -> Result<Self, Stop> {
        let next = match (self, input.first().ok_or(Stop::NeedsMore)?) {
            (Self::Bindings, b'{') => {
                on_row(value::<Row<'_>>(input)?.0);
                return Ok(self);
            }
            (Self::Document | Self::Results, b'"') => return self.member(input, outline),
            (Self::Document | Self::Results | Self::Bindings, b',') => self,
            (Self::Start, b'{') | (Self::Results, b'}') => Self::Document,
            (Self::Bindings, b']') => Self::Results,
            (Self::Document, b'}') => Self::Closed,
            _ => return Err(Stop::Malformed),
        };
        *input = &input[1..];
        Ok(next)
    }

    fn member(self, input: &mut &[u8], outline: &mut Outline) -> Result<Self, Stop> {
        let start = *input;
        let Text(key) = value(input)?;
        expect(input, b':')?;
        match (self, &*key) {
            (Self::Document, "results") => return expect(input, b'{').map(|()| Self::Results),
            (Self::Results, "bindings") => {
                expect(input, b'[')?;
                outline.has_rows = true;
                return Ok(Self::Bindings);
            }
            (Self::Document, "head") => outline.variables = value::<Option<Head>>(input)?.unwrap_or_default().vars,
            (Self::Document, "boolean") => outline.boolean = Some(value(input)?),
            (Self::Document, "error" | "exception") => {
                *input = start;
                return Err(Stop::Malformed);
            }
            (Self::Document, "meta") => {
                let meta: Value = value(input)?;
                outline.product = meta.get("query-time-ms").map(|_| Product::Qlever);
            }
            _ => drop(value::<IgnoredAny>(input)?),
        }
        // A number at the end of the input may have more digits to come.
        if input.is_empty() { Err(Stop::NeedsMore) } else { Ok(self) }
    }
}

fn expect(input: &mut &[u8], byte: u8) -> Result<(), Stop> {
    let (first, rest) = input.trim_ascii_start().split_first().ok_or(Stop::NeedsMore)?;
    *input = rest;
    if *first == byte { Ok(()) } else { Err(Stop::Malformed) }
}

fn value<'a, T: Deserialize<'a>>(input: &mut &'a [u8]) -> Result<T, Stop> {
    let mut values = serde_json::Deserializer::from_slice(input).into_iter();
    match values.next().ok_or(Stop::NeedsMore)? {
        Ok(value) => {
            *input = &input[values.byte_offset()..];
            Ok(value)
        }
        // A number that is cut after its point or exponent is reported as invalid.
        Err(error) if error.is_eof() || matches!(input.last(), Some(b'.' | b'e' | b'E' | b'+' | b'-')) => {
            Err(Stop::NeedsMore)
        }
        Err(_) => Err(Stop::Malformed),
    }
}

#[derive(Deserialize, Default)]
struct Head {
    #[serde(default)]
    vars: Vec<String>,
}

/// A string that is borrowed unless it has escapes.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

#[derive(Deserialize)]
struct JsonTerm<'a> {
    #[serde(rename = "type")]
    kind: Kind,
    value: Value,
    #[serde(rename = "xml:lang", alias = "lang", borrow)]
    language: Option<Text<'a>>,
    #[serde(rename = "its:dir", borrow)]
    direction: Option<Text<'a>>,
    #[serde(borrow)]
    datatype: Option<Text<'a>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Uri,
    Bnode,
    #[serde(alias = "typed-literal")]
    Literal,
    Triple,
}

impl JsonTerm<'_> {
    fn into_term(self) -> Option<oxrdf::Term> {
        let [language, direction, datatype] =
            [&self.language, &self.direction, &self.datatype].map(|text| text.as_ref().map(|text| &*text.0));
        Some(match (self.kind, self.value) {
            (Kind::Uri, Value::String(iri)) => NamedNode::new_unchecked(iri).into(),
            (Kind::Bnode, Value::String(label)) => blank_node(&label),
            (Kind::Literal, Value::String(text)) => literal(text, language, direction, datatype),
            (Kind::Triple, triple) => {
                let part = |name| JsonTerm::deserialize(triple.get(name)?).ok()?.into_term();
                triple_term(["subject", "predicate", "object"].into_iter().filter_map(part).collect())
            }
            _ => return None,
        })
    }
}

struct Row<'a>(Cells<'a>);

impl<'a> Deserialize<'a> for Row<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(RowVisitor)
    }
}

struct RowVisitor;

impl<'a> Visitor<'a> for RowVisitor {
    type Value = Row<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a solution")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut map: M) -> Result<Row<'a>, M::Error> {
        let mut cells = Cells::new();
        while let Some((Text(variable), term)) = map.next_entry::<_, Option<JsonTerm<'_>>>()? {
            if let Some(term) = term {
                cells.push((
                    variable,
                    term.into_term().ok_or_else(|| M::Error::custom("a term's value is not a string"))?,
                ));
            }
        }
        Ok(Row(cells))
    }
}
