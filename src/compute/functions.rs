//! Calls of functions.

use super::regex::{Regex, Unusable};
use super::{Calculator, Number, Obstacle, Value, casts, stock};
use oxiri::Iri;
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, Literal, NamedNode, TermRef};
use sluff_planner::terms::tag_of;
use spargebra::algebra::Function;
use std::sync::Arc;

const DIRECTED_STRING: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#dirLangString";
const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

impl<'a> Calculator<'a> {
    pub(super) fn call(&mut self, function: &Function, operands: &[Value<'a>]) -> Option<Value<'a>> {
        use Function as F;
        let numeric = |a: &Value<'_>, change: fn(Number) -> Number| Some(change(a.number()?).into());
        match (function, operands) {
            (F::IsIri, [a]) => Some(a.term().is_named_node().into()),
            (F::IsBlank, [a]) => Some(a.term().is_blank_node().into()),
            (F::IsLiteral, [a]) => Some(a.term().is_literal().into()),
            (F::IsNumeric, [a]) => Some(
                a.number().zip(a.literal()).is_some_and(|(number, literal)| number.fits(literal.datatype())).into(),
            ),
            (F::Str, [a]) => match a.term() {
                TermRef::NamedNode(iri) => Some(Value::string(iri.as_str(), None)),
                _ => Some(Value::string(a.literal()?.value(), None)),
            },
            (F::Lang, [a]) => Some(Value::string(a.literal()?.language().unwrap_or_default(), None)),
            (F::Datatype, [a]) => Some(Value::Owned(a.literal()?.datatype().into())),
            (F::StrDt, [text, datatype]) => match datatype.term() {
                TermRef::NamedNode(datatype)
                    if datatype != rdf::LANG_STRING && datatype.as_str() != DIRECTED_STRING =>
                {
                    Some(Literal::new_typed_literal(text.simple_text()?, datatype).into())
                }
                _ => None,
            },
            #[cfg(feature = "rdf-12")]
            (F::Triple | F::IsTriple | F::Subject | F::Predicate | F::Object | F::HasLang | F::HasLangDir, _) => {
                let value = on_new_terms(function, operands);
                if let (F::Triple, [s, p, o], None) = (function, operands, &value)
                    && (s.term().is_named_node() || s.term().is_blank_node())
                    && p.term().is_named_node()
                    && o.term().is_triple()
                {
                    self.environment.mishaps.lock().insert(super::Mishap::DeepTriple);
                }
                value
            }
            (F::Iri, [a]) => self.iri(a),
            (F::BNode, [_]) => {
                let ([batch, row], digest) = (self.row_name, stock::call(F::Md5, operands)?);
                Some(Value::Owned(BlankNode::new_unchecked(format!("n{batch}x{row}x{}", digest.simple_text()?)).into()))
            }
            (F::Now, []) => Some(Value::Borrowed(self.environment.now.as_ref().into())),
            (F::Abs, [a]) => numeric(a, Number::abs),
            (F::Ceil, [a]) => numeric(a, Number::ceil),
            (F::Floor, [a]) => numeric(a, Number::floor),
            (F::Round, [a]) => numeric(a, Number::round),
            (F::Regex, [text, pattern, flags @ ..]) => {
                let matches = self.regex(pattern, flags)?.is_match(text.text()?.0);
                matches.map_or_else(|obstacle| self.give_up(obstacle), |matches| Some(matches.into()))
            }
            (F::Replace, [text, pattern, replacement, flags @ ..]) => {
                let (text, tag) = (text.text()?.0, tag_of(text.literal()?));
                let replaced = self.regex(pattern, flags)?.replace(text, replacement.simple_text()?, self.room);
                replaced
                    .map_or_else(|obstacle| self.give_up(obstacle), |text| Some(Value::string(text, tag.as_deref())))
            }
            (F::Custom(name), _)
                if self.environment.functions.contains_key(name) || !name.as_str().starts_with(XSD) =>
            {
                self.call_extension(name, operands)
            }
            (F::Custom(datatype), [a]) => casts::cast(a, datatype.as_ref()),
            _ => stock::call(function.clone(), operands),
        }
    }

    fn iri(&self, value: &Value<'_>) -> Option<Value<'a>> {
        let iri = match (value.term(), &self.environment.base_iri) {
            (TermRef::NamedNode(iri), _) => iri.into_owned(),
            (_, Some(base)) => NamedNode::from(base.resolve(value.simple_text()?).ok()?),
            (_, None) => Iri::parse(value.simple_text()?.to_owned()).ok()?.into(),
        };
        Some(Value::Owned(iri.into()))
    }

    fn regex(&mut self, pattern: &Value<'_>, flags: &[Value<'_>]) -> Option<Arc<Regex>> {
        match self.environment.regexes.get(pattern.simple_text()?, flags.first().map_or(Some(""), Value::simple_text)?)
        {
            Ok(regex) => Some(regex),
            Err(Unusable::Invalid) => {
                self.environment.mishaps.lock().insert(super::Mishap::InvalidRegex);
                None
            }
            Err(Unusable::Unsupported(cause)) => self.give_up(Obstacle::Regex(cause)),
        }
    }
}

/// The functions of SPARQL 1.2 that take blank nodes or triple terms.
#[cfg(feature = "rdf-12")]
fn on_new_terms(function: &Function, operands: &[Value<'_>]) -> Option<Value<'static>> {
    use sluff_planner::terms::{components, triple_of, triple_term};
    let first = operands.first()?;
    let part = |place: usize| Some(Value::Owned(components(triple_of(first.term())?)[place].into_owned()));
    match (function, operands) {
        (Function::Triple, [s, p, o]) => triple_term([s, p, o].map(|part| part.term().into_owned())).map(Value::Owned),
        (Function::IsTriple, _) => Some(first.term().is_triple().into()),
        (Function::Subject, _) => part(0),
        (Function::Predicate, _) => part(1),
        (Function::Object, _) => part(2),
        (Function::HasLang, _) => Some(first.literal().is_some_and(|text| text.language().is_some()).into()),
        _ => Some(first.literal().is_some_and(|text| text.direction().is_some()).into()),
    }
}
