//! [HDT](https://www.rdfhdt.org/) files, which are searched in their compressed form.

use hdt::{Hdt, IdKind};
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Literal, NamedNode, Term, Triple};
use sluff_planner::terms::{tag_of, tagged};
use std::io::{self, BufRead};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// An HDT file in memory. Searching a damaged one may panic.
#[derive(Debug)]
pub struct HdtFile(Hdt);

impl HdtFile {
    pub(super) fn read(input: impl BufRead) -> io::Result<Self> {
        match catch_unwind(AssertUnwindSafe(|| Hdt::read(input))) {
            Ok(Ok(hdt)) => Ok(Self(hdt)),
            Ok(Err(error)) => Err(io::Error::other(format!("it is not valid HDT: {error}"))),
            Err(_) => Err(io::Error::other("it is not valid HDT")),
        }
    }

    /// How many triples match, up to `most`.
    pub fn count(&self, pattern: [Option<&Term>; 3], most: usize) -> usize {
        self.ids(pattern).take(most).count()
    }

    /// The triples that match. `None` stands for one that cannot be decoded.
    pub fn triples<'a>(&'a self, pattern: [Option<&Term>; 3]) -> impl Iterator<Item = Option<Triple>> + use<'a> {
        self.ids(pattern).map(|ids| {
            let [s, p, o] =
                [0, 1, 2].map(|place| self.0.dict.id_to_string(ids[place], IdKind::KINDS[place]).ok().and_then(term));
            Triple::from_terms(s?, p?, o?).ok()
        })
    }

    fn ids<'a>(&'a self, pattern: [Option<&Term>; 3]) -> impl Iterator<Item = [usize; 3]> + use<'a> {
        // To the file, 0 is any term.
        let ids = |place: usize| match pattern[place] {
            Some(term) => spellings(term)
                .iter()
                .map(|text| self.0.dict.string_to_id(text, IdKind::KINDS[place]))
                .filter(|id| *id != 0)
                .collect(),
            None => vec![0],
        };
        let [subjects, predicates, objects]: [Vec<usize>; 3] = [0, 1, 2].map(ids);
        let start = subjects.first().copied().zip(predicates.first().copied());
        objects
            .into_iter()
            .filter_map(move |o| start.map(|(s, p)| [s, p, o]))
            .flat_map(|ids| self.0.triple_ids_with_id_pattern(ids))
    }
}

/// A file has a term as its source spelled it, with no escapes.
fn spellings(term: &Term) -> Vec<String> {
    let Term::Literal(literal) = term else {
        return vec![if let Term::NamedNode(iri) = term { iri.as_str().to_owned() } else { term.to_string() }];
    };
    let (quoted, typed) = (format!("\"{}\"", literal.value()), format!("^^{}", literal.datatype()));
    let endings = match tag_of(literal.as_ref()) {
        Some(tag) => {
            let cased = tag.split('-').enumerate().map(|(place, subtag)| match subtag.len() {
                2 if place > 0 => subtag.to_ascii_uppercase(),
                4 if place > 0 && subtag.is_ascii() => subtag[..1].to_ascii_uppercase() + &subtag[1..],
                _ => subtag.to_owned(),
            });
            let mut tags = vec![format!("@{tag}"), format!("@{}", cased.collect::<Vec<_>>().join("-"))];
            tags.dedup();
            tags
        }
        None if literal.datatype() == xsd::STRING => vec![String::new(), typed],
        None => vec![typed],
    };
    endings.into_iter().map(|ending| format!("{quoted}{ending}")).collect()
}

fn term(text: String) -> Option<Term> {
    if let Some(label) = text.strip_prefix("_:") {
        return Some(BlankNode::new_unchecked(label).into());
    }
    let Some(quoted) = text.strip_prefix('"') else { return Some(NamedNode::new_unchecked(text).into()) };
    let (value, ending) = quoted.rsplit_once('"')?;
    Some(Term::from(match (ending.strip_prefix('@'), ending.strip_prefix("^^")) {
        (Some(tag), _) => tagged(value, &tag.to_ascii_lowercase()),
        (_, Some(datatype)) => {
            Literal::new_typed_literal(value, NamedNode::new_unchecked(datatype.trim_matches(['<', '>'])))
        }
        _ => Literal::new_simple_literal(value),
    }))
}
