//! Writes the keys of a semi-join into a query.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term, Variable};
use sluff_planner::{Unwritable, is_writable, term_text};
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::{GroundTerm, TermPattern};

use super::rewrite::{Rewriter, any_of, grouped, join, other_spelling};
use super::shape::KeyPlacement;

/// A binding with more strings than this has the others in one spelling only.
const RESPELLED_STRINGS: usize = 3;

/// How rows are matched to their keys.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Matching {
    /// The key comes back as it was sent.
    Verbatim,
    /// Stores rewrite typed literals, so the key's position comes back in its place.
    ByPosition,
    /// The key is not valid and cannot be written in a query, so its text is compared.
    ByText,
}

impl Matching {
    pub fn of(term: &Term) -> Self {
        match term {
            _ if !is_writable(term) => Self::ByText,
            Term::Literal(literal) if literal.language().is_none() && literal.datatype() != xsd::STRING => {
                Self::ByPosition
            }
            _ => Self::Verbatim,
        }
    }
}

#[derive(Clone)]
pub(super) struct KeyBlock<'a> {
    pub matching: Matching,
    pub terms: Vec<&'a Term>,
}

/// A `VALUES` clause to put before a pattern that someone else wrote.
///
/// It gives each string in both spellings under `DISTINCT`, which leaves one wherever the store takes them for one.
pub fn values_clause(variables: &[Variable], rows: &[Vec<Term>]) -> Result<String, Unwritable> {
    let mut text = format!("VALUES ({}) {{", variables.iter().map(Variable::to_string).collect::<Vec<_>>().join(" "));
    let mut has_strings = false;
    for row in rows {
        let mut spellings = vec![String::new()];
        for term in row {
            let other = second_spelling(term)?.filter(|_| spellings.len() < 1 << RESPELLED_STRINGS);
            let term = term_text(term)?;
            has_strings |= other.is_some();
            let others: Vec<_> =
                other.iter().flat_map(|other| spellings.iter().map(move |start| format!("{start} {other}"))).collect();
            spellings.iter_mut().for_each(|spelling| *spelling += &format!(" {term}"));
            spellings.extend(others);
        }
        text.extend(spellings.iter().map(|spelling| format!(" ({spelling} )")));
    }
    Ok(if has_strings { format!("{{ SELECT DISTINCT * WHERE {{ {text} }} }} }}") } else { text + " }" })
}

/// The text of [`other_spelling`], with no relative IRI.
fn second_spelling(term: &Term) -> Result<Option<String>, Unwritable> {
    let Term::Literal(literal) = term else { return Ok(None) };
    let text = |other: Literal| match other.language() {
        Some(_) => term_text(&other),
        None => Ok(format!("{}^^{}", term_text(literal)?, xsd::STRING)),
    };
    other_spelling(literal).map(text).transpose()
}

pub(super) fn has_two_spellings(term: &Term) -> bool {
    matches!(term, Term::Literal(literal) if other_spelling(literal).is_some())
}

/// Joins `pattern` with its keys. `position` gets the number of the key.
pub(super) fn restrict(
    pattern: GraphPattern,
    keys: &KeyBlock<'_>,
    key: Variable,
    position: Option<Variable>,
    placement: KeyPlacement,
    rewriter: &mut Rewriter,
) -> GraphPattern {
    if keys.matching == Matching::ByText {
        let text = Box::new(Expression::FunctionCall(Function::Str, vec![key.into()]));
        let has_text = |term: &&Term| Expression::Equal(text.clone(), Box::new(Literal::from(text_of(term)).into()));
        return GraphPattern::Filter {
            expr: any_of(keys.terms.iter().map(has_text).collect()),
            inner: Box::new(pattern),
        };
    }
    let mut bindings = Vec::new();
    for (index, term) in keys.terms.iter().enumerate() {
        let (term, typed) = match term {
            Term::NamedNode(node) => (GroundTerm::from(node.clone()), None),
            Term::Literal(literal) => (literal.clone().into(), other_spelling(literal)),
            _ => continue,
        };
        let index = position.as_ref().map(|_| GroundTerm::from(Literal::from(index.to_string())));
        for spelling in [term].into_iter().chain(typed.map(Into::into)) {
            bindings.push([spelling].into_iter().chain(index.clone()).map(Some).collect());
        }
    }
    let variables: Vec<_> = [key].into_iter().chain(position).collect();
    match (rewriter.table(variables.clone(), bindings, 1), placement, pattern) {
        (table @ GraphPattern::Values { .. }, KeyPlacement::SubqueryBesideConstant, pattern)
            if has_constant_subject(&pattern) =>
        {
            join(GraphPattern::Project { inner: Box::new(table), variables }, pattern)
        }
        (table, KeyPlacement::GroupedWithTriple, GraphPattern::Bgp { mut patterns }) if patterns.len() > 1 => {
            let key = TermPattern::from(variables[0].clone());
            let with_key = patterns.iter().position(|triple| triple.subject == key || triple.object == key);
            let first = GraphPattern::Bgp { patterns: vec![patterns.remove(with_key.unwrap_or(0))] };
            join(grouped(join(table, first)), GraphPattern::Bgp { patterns })
        }
        (table, _, pattern) => join(table, pattern),
    }
}

fn has_constant_subject(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Bgp { patterns } => {
            patterns.iter().any(|triple| matches!(triple.subject, TermPattern::NamedNode(_)))
        }
        GraphPattern::Join { left, right } => has_constant_subject(left) || has_constant_subject(right),
        _ => false,
    }
}

fn text_of(term: &Term) -> &str {
    match term {
        Term::NamedNode(node) => node.as_str(),
        Term::Literal(literal) => literal.value(),
        _ => "",
    }
}
