//! Answers of all four query forms as bags of rows, and their comparison.

use super::isomorphism::are_isomorphic;
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNode, Term, Triple};
use std::collections::{BTreeMap, HashMap};
use std::fmt::{self, Write};

/// The bound variables of a row, by name.
pub type Solution = BTreeMap<String, Term>;

/// An answer as the library gives it: true is one empty row, and a triple binds `subject`, `predicate` and `object`.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Bag(pub Vec<Solution>);

impl Bag {
    pub fn from_boolean(value: bool) -> Self {
        Self(vec![Solution::new(); usize::from(value)])
    }

    /// A graph, which holds each triple once.
    pub fn from_triples(triples: impl IntoIterator<Item = Triple>) -> Self {
        let mut seen = std::collections::HashSet::new();
        let row = |Triple { subject, predicate, object }| {
            let terms = [subject.into(), predicate.into(), object];
            ["subject", "predicate", "object"].map(String::from).into_iter().zip(terms).collect()
        };
        Self(triples.into_iter().filter(|triple| seen.insert(triple.clone())).map(row).collect())
    }

    pub fn from_solutions(solutions: impl IntoIterator<Item = sparesults::QuerySolution>) -> Self {
        let row = |solution: sparesults::QuerySolution| {
            solution.iter().map(|(variable, term)| (variable.as_str().to_owned(), term.clone())).collect()
        };
        Self(solutions.into_iter().map(row).collect())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The rows as sorted lines such as `o=1 s=:a`, with the variables in alphabetical order.
    pub fn lines(&self) -> Vec<String> {
        let mut lines: Vec<_> = self.0.iter().map(line).collect();
        lines.sort();
        lines
    }

    /// The values of one variable, in short form and sorted.
    pub fn column(&self, name: &str) -> Vec<String> {
        let mut values: Vec<_> = self.0.iter().filter_map(|row| row.get(name)).map(short).collect();
        values.sort();
        values
    }

    /// Whether the two hold the same rows equally often, under one renaming of blank nodes.
    pub fn is_same(&self, other: &Self) -> bool {
        self.len() == other.len() && self.is_part_of(other) && are_isomorphic(&self.0, &other.0)
    }

    /// Whether `whole` holds each of these rows at least as often. Blank nodes are renamed row by row.
    pub fn is_part_of(&self, whole: &Self) -> bool {
        self.surplus_over(whole).is_empty()
    }

    #[track_caller]
    pub fn assert_same(&self, expected: &Self) {
        assert!(self.is_same(expected), "{}", self.difference_from(expected));
    }

    /// The rows that are missing and those that are surplus, for a failure's message.
    pub fn difference_from(&self, expected: &Self) -> String {
        let mut text = format!("{} rows given, {} expected\n", self.len(), expected.len());
        let (missing, surplus) = (expected.surplus_over(self), self.surplus_over(expected));
        if missing.is_empty() && surplus.is_empty() {
            write!(
                text,
                "the rows differ in their order or in the blank nodes they share:\n{self:?}expected:\n{expected:?}"
            )
        } else {
            write!(text, "missing:\n{missing:?}surplus:\n{surplus:?}")
        }
        .unwrap();
        text
    }

    pub fn map_terms(&self, map: impl Fn(&Term) -> Term) -> Self {
        Self(self.0.iter().map(|row| row.iter().map(|(name, term)| (name.clone(), map(term))).collect()).collect())
    }

    fn surplus_over(&self, other: &Self) -> Self {
        let mut available = HashMap::<_, usize>::new();
        other.0.iter().for_each(|row| *available.entry(shape(row)).or_default() += 1);
        let mut is_surplus = |shape| match available.get_mut(&shape) {
            Some(count @ 1..) => {
                *count -= 1;
                false
            }
            _ => true,
        };
        Self(self.0.iter().filter(|row| is_surplus(shape(row))).cloned().collect())
    }
}

impl fmt::Debug for Bag {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 20;
        self.0.iter().take(SHOWN).try_for_each(|row| writeln!(formatter, "  {{ {} }}", line(row)))?;
        match self.len().saturating_sub(SHOWN) {
            0 => Ok(()),
            more => writeln!(formatter, "  and {more} more"),
        }
    }
}

/// A row in which each blank node is named after the first place it has in the row.
fn shape(row: &Solution) -> Vec<(&str, Term)> {
    let rename = |term: &Term| match row.values().position(|other| term.is_blank_node() && other == term) {
        Some(place) => BlankNode::new_from_unique_id(place as u128).into(),
        None => term.clone(),
    };
    row.iter().map(|(name, term)| (name.as_str(), rename(term))).collect()
}

fn line(row: &Solution) -> String {
    row.iter().map(|(name, term)| format!("{name}={}", short(term))).collect::<Vec<_>>().join(" ")
}

/// A term as one would write it in Turtle with the test bed's prefixes.
pub fn short(term: &Term) -> String {
    match term {
        Term::NamedNode(node) if *node == rdf::TYPE => "rdf:type".into(),
        Term::NamedNode(node) => match node.as_str().strip_prefix("http://ex/") {
            Some(local) if local.chars().all(char::is_alphanumeric) => format!(":{local}"),
            _ => node.to_string(),
        },
        Term::Literal(literal) if literal.datatype() == xsd::INTEGER && literal.value().parse::<i64>().is_ok() => {
            literal.value().into()
        }
        Term::Literal(literal) => match literal.datatype().as_str().strip_prefix("http://www.w3.org/2001/XMLSchema#") {
            Some(local) if local != "string" => format!("{}^^xsd:{local}", oxrdf::Literal::from(literal.value())),
            _ => literal.to_string(),
        },
        other => other.to_string(),
    }
}
