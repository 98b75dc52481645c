//! The value of an expression in one row.
//!
//! Terms stay as they were spelled, so `STR(01)` is `"01"`. Dates, hashes and most string functions are left to
//! [spareval](stock). Logic, numbers and regular expressions are not, as it gives errors there for what has a value.

mod casts;
mod extensions;
mod functions;
mod number;
mod operators;
mod regex;
mod stock;
mod value;

pub(crate) use extensions::{Functions, is_built_in};
pub(crate) use number::Number;
pub(crate) use value::Value;

use number::Arithmetic;
use oxiri::Iri;
use oxrdf::{Literal, NamedNode, Term, TermRef};
use parking_lot::Mutex;
use regex::Regexes;
use rustc_hash::FxHashMap;
use sluff_planner::logical::Program;
use sluff_planner::molecule::Molecule;
use sluff_planner::slots::{Slot, slot_of};
use sluff_planner::statistics::ValueKind;
use spargebra::algebra::Expression;
use std::cmp::Ordering;
use std::collections::BTreeSet;

/// A value may be copied this often on its way through a function and into the dictionary.
const COPIES: usize = 3;

/// Why an expression that has a value was left without one.
pub(crate) enum Obstacle {
    Memory,
    Regex(&'static str),
    /// Only an endpoint has the function, and it has not been asked yet.
    Unanswered(Box<Call>),
    /// Two terms may be names of one thing, and their synonyms have not been looked up yet.
    Unsettled(Box<[Term; 2]>),
}

/// Tells the term that stands for all names of a thing, once that is known.
pub(crate) type Representative<'a> = &'a dyn Fn(TermRef<'_>) -> Option<Term>;

/// A function and its arguments.
pub(crate) type Call = (NamedNode, Vec<Term>);

/// What the expressions of one query share.
pub(crate) struct Environment {
    /// The value of `NOW()`.
    now: Literal,
    base_iri: Option<Iri<String>>,
    functions: Functions,
    /// Whether the difference of two dates is a number of days, and not a duration.
    counts_days: bool,
    regexes: Regexes,
    /// The values that an endpoint has given for calls of its own functions.
    pub(crate) remote_values: Mutex<FxHashMap<Call, Option<Term>>>,
    /// The errors that the report should tell of.
    pub(crate) mishaps: Mutex<BTreeSet<Mishap>>,
}

/// An error in an expression that its author may not expect.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mishap {
    InvalidRegex,
    LongNumber,
    #[cfg(feature = "rdf-12")]
    DeepTriple,
}

impl Environment {
    pub(crate) fn new(program: &Program, functions: Functions) -> Self {
        let (base_iri, counts_days) = (program.base_iri.clone(), program.is_for_wikidata());
        let now = oxsdatatypes::DateTime::now().into();
        Self {
            now,
            base_iri,
            functions,
            counts_days,
            regexes: Regexes::default(),
            remote_values: Mutex::default(),
            mishaps: Mutex::default(),
        }
    }

    /// Takes note of an operand that is a number too long to have a value.
    pub(crate) fn watch(&self, operand: TermRef<'_>) {
        if Number::is_too_long(operand) {
            self.mishaps.lock().insert(Mishap::LongNumber);
        }
    }
}

/// Computes in one row. Throughout, `None` is SPARQL's error.
pub(crate) struct Calculator<'a> {
    environment: &'a Environment,
    row: &'a dyn Fn(Slot) -> Option<Value<'a>>,
    /// Tells the row from all others, for `BNODE("a")`.
    row_name: [u64; 2],
    /// The bytes that further operands and results may take.
    room: usize,
    obstacle: Option<Obstacle>,
    representative: Option<Representative<'a>>,
}

impl<'a> Calculator<'a> {
    /// `memory` is how many bytes are left to the query.
    pub(crate) fn new(
        environment: &'a Environment,
        memory: usize,
        row: &'a dyn Fn(Slot) -> Option<Value<'a>>,
        row_name: [u64; 2],
    ) -> Self {
        Self { environment, row, row_name, room: memory / COPIES, obstacle: None, representative: None }
    }

    /// Has comparisons take all names of a thing for one term.
    pub(crate) fn with_synonyms(self, representative: Option<Representative<'a>>) -> Self {
        Self { representative, ..self }
    }

    pub(crate) fn evaluate(mut self, expression: &'a Expression) -> Result<Option<Value<'a>>, Obstacle> {
        let value = self.value(expression);
        self.obstacle.map_or(Ok(value), Err)
    }

    fn value(&mut self, expression: &'a Expression) -> Option<Value<'a>> {
        if self.obstacle.is_some() {
            return None;
        }
        let room = self.room;
        let value = self.apply(expression);
        value.iter().for_each(|value| self.environment.watch(value.term()));
        // The operands are gone by now.
        self.room = room;
        self.room = room.checked_sub(value.as_ref()?.owned_bytes()).or_else(|| self.give_up(Obstacle::Memory))?;
        value
    }

    fn give_up<T>(&mut self, obstacle: Obstacle) -> Option<T> {
        self.obstacle.get_or_insert(obstacle);
        None
    }

    fn apply(&mut self, expression: &'a Expression) -> Option<Value<'a>> {
        use Expression as E;
        use sparopt::algebra::Expression as Stock;
        match expression {
            E::NamedNode(iri) => Some(Value::Borrowed(iri.into())),
            E::Literal(literal) => Some(Value::Borrowed(literal.into())),
            E::Variable(name) => (self.row)(slot_of(name)?),
            E::Bound(name) => Some((self.row)(slot_of(name)?).is_some().into()),
            // The compiler has put a variable in its place.
            E::Exists(_) => None,
            E::Or(a, b) => any([a, b], |operand| self.truth(operand)).map(Value::from),
            E::And(a, b) => any([a, b], |operand| Some(!self.truth(operand)?)).map(|any_fails| (!any_fails).into()),
            E::Not(a) => Some((!self.truth(a)?).into()),
            E::If(test, yes, no) => self.truth(test).and_then(|holds| self.value(if holds { yes } else { no })),
            E::Coalesce(options) => options.iter().find_map(|option| self.value(option)),
            E::In(a, options) => {
                let a = self.value(a)?;
                let is_equal = |option| self.value(option).and_then(|b| self.compare(&a, &b, operators::equal));
                any(options, is_equal).map(Value::from)
            }
            E::SameTerm(a, b) => {
                let (a, b) = (self.value(a)?, self.value(b)?);
                self.compare(&a, &b, |a, b| Some(a.term() == b.term())).map(Value::from)
            }
            E::Equal(a, b) => {
                let (a, b) = (self.value(a)?, self.value(b)?);
                self.compare(&a, &b, operators::equal).map(Value::from)
            }
            E::Less(a, b) => self.binary(a, b, |a, b| operators::order(a, b, Stock::Less, Ordering::is_lt)),
            E::Greater(a, b) => self.binary(a, b, |a, b| operators::order(a, b, Stock::Greater, Ordering::is_gt)),
            E::LessOrEqual(a, b) => {
                self.binary(a, b, |a, b| operators::order(a, b, Stock::LessOrEqual, Ordering::is_le))
            }
            E::GreaterOrEqual(a, b) => {
                self.binary(a, b, |a, b| operators::order(a, b, Stock::GreaterOrEqual, Ordering::is_ge))
            }
            E::Add(a, b) => self.binary(a, b, |a, b| operators::combine(a, b, Arithmetic::Add)),
            E::Subtract(a, b) if self.environment.counts_days => self.binary(a, b, |a, b| {
                operators::days_between(a, b).or_else(|| operators::combine(a, b, Arithmetic::Subtract))
            }),
            E::Subtract(a, b) => self.binary(a, b, |a, b| operators::combine(a, b, Arithmetic::Subtract)),
            E::Multiply(a, b) => self.binary(a, b, |a, b| operators::combine(a, b, Arithmetic::Multiply)),
            E::Divide(a, b) => self.binary(a, b, |a, b| operators::combine(a, b, Arithmetic::Divide)),
            E::UnaryPlus(a) => operators::sign(&self.value(a)?, Stock::UnaryPlus, |number| number),
            E::UnaryMinus(a) => operators::sign(&self.value(a)?, Stock::UnaryMinus, Number::negated),
            E::FunctionCall(function, operands) => {
                let operands = operands.iter().map(|operand| self.value(operand)).collect::<Option<Vec<_>>>()?;
                self.call(function, &operands)
            }
        }
    }

    fn compare(
        &mut self,
        a: &Value<'_>,
        b: &Value<'_>,
        equal: fn(&Value<'_>, &Value<'_>) -> Option<bool>,
    ) -> Option<bool> {
        let may_be_synonyms = || a.literal().is_none() && b.literal().is_none() && a.term() != b.term();
        let Some(representative) = self.representative.filter(|_| may_be_synonyms()) else { return equal(a, b) };
        match representative(a.term()).zip(representative(b.term())) {
            Some((a, b)) => equal(&Value::Owned(a), &Value::Owned(b)),
            None => self.give_up(Obstacle::Unsettled(Box::new([a, b].map(|value| value.term().into_owned())))),
        }
    }

    fn truth(&mut self, expression: &'a Expression) -> Option<bool> {
        self.value(expression)?.truth()
    }

    fn binary<T: Into<Value<'a>>>(
        &mut self,
        a: &'a Expression,
        b: &'a Expression,
        operator: impl FnOnce(&Value<'a>, &Value<'a>) -> Option<T>,
    ) -> Option<Value<'a>> {
        operator(&self.value(a)?, &self.value(b)?).map(Into::into)
    }
}

/// SPARQL's disjunction: an error counts only if nothing holds.
fn any<T>(items: impl IntoIterator<Item = T>, mut test: impl FnMut(T) -> Option<bool>) -> Option<bool> {
    let mut outcome = Some(false);
    for item in items {
        match test(item) {
            Some(true) => return Some(true),
            Some(false) => {}
            None => outcome = None,
        }
    }
    outcome
}

/// Whether a match of a molecule passes its filters, as it would at an endpoint.
pub(crate) fn passes(environment: &Environment, memory: usize, molecule: &Molecule, terms: &[TermRef<'_>]) -> bool {
    let row = |column: Slot| terms.get(column).copied().map(Value::Borrowed);
    molecule.filters.iter().all(|filter| {
        // The query's own filter has the last word, so one that meets an obstacle here is passed over.
        let outcome = Calculator::new(environment, memory, &row, [0; 2]).evaluate(filter);
        outcome.map_or(true, |value| value.and_then(|value| value.truth()) == Some(true))
    })
}

/// Which kind of value a term is, as far as all servers sort those alike.
pub(crate) fn kind_of(term: TermRef<'_>) -> ValueKind {
    let is_instant = |literal: oxrdf::LiteralRef<'_>| {
        literal.datatype() == oxrdf::vocab::xsd::DATE_TIME && literal.value().parse::<oxsdatatypes::DateTime>().is_ok()
    };
    match term {
        _ if Number::of(term).is_some() => ValueKind::Number,
        TermRef::Literal(literal) if is_instant(literal) => ValueKind::Instant,
        _ => ValueKind::Other,
    }
}
