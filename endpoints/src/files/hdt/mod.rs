//! [HDT](https://www.rdfhdt.org/) files, which are searched in their compressed form.

mod layout;
#[cfg(test)]
mod tests;
mod triples;

use hdt::IdKind;
use hdt::four_sect_dict::FourSectDict;
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Literal, NamedNode, Term, Triple};
use sluff_planner::terms::{tag_of, tagged};
use std::io::{self, BufRead};
use std::panic::{AssertUnwindSafe, catch_unwind};
use triples::Triples;

/// An HDT file in memory. Searching a damaged one may panic.
#[derive(Debug)]
pub struct HdtFile {
    dictionary: FourSectDict,
    triples: Option<Triples>,
    /// HDT has no escapes, but the hdt crate keeps those of N-Triples when it converts a file.
    is_escaped: bool,
}

impl HdtFile {
    pub(super) fn read(input: &mut impl BufRead, notes: &mut Vec<String>) -> io::Result<Self> {
        let read = || {
            let is_converted = layout::read_header(input)?;
            let dictionary = layout::read_dictionary(input)?;
            let triples = layout::read_triples(input, &dictionary)?;
            let literals = &dictionary.objects;
            let may_be_escaped = is_converted && literals.packed_data.contains(&b'\\');
            let is_escaped = may_be_escaped
                && (1..=literals.num_strings).all(|id| literals.extract(id).is_ok_and(|text| could_be_escaped(&text)));
            if may_be_escaped && !is_escaped {
                notes.push("backslashes in literals are kept, though the file's writer may have meant escapes".into());
            }
            Ok(Self { dictionary, triples, is_escaped })
        };
        catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(layout::damaged("its parts cannot be decoded")))
    }

    /// How many triples match, up to `most`.
    pub fn count(&self, pattern: [Option<&Term>; 3], most: usize) -> usize {
        self.ids(pattern).take(most).count()
    }

    /// The triples that match. `None` stands for one that cannot be decoded.
    pub fn triples<'a>(&'a self, pattern: [Option<&Term>; 3]) -> impl Iterator<Item = Option<Triple>> + use<'a> {
        self.ids(pattern).map(|ids| {
            let [s, p, o] = [0, 1, 2].map(|place| {
                term(self.dictionary.id_to_string(ids[place], IdKind::KINDS[place]).ok()?, self.is_escaped)
            });
            Triple::from_terms(s?, p?, o?).ok()
        })
    }

    fn ids<'a>(&'a self, pattern: [Option<&Term>; 3]) -> impl Iterator<Item = [usize; 3]> + use<'a> {
        // To the file, 0 is any term.
        let ids = |place: usize| match pattern[place] {
            Some(term) => spellings(term, self.is_escaped)
                .iter()
                .map(|text| self.dictionary.string_to_id(text, IdKind::KINDS[place]))
                .filter(|id| *id != 0)
                .collect(),
            None => vec![0],
        };
        let [subjects, predicates, objects]: [Vec<usize>; 3] = [0, 1, 2].map(ids);
        let start = subjects.first().copied().zip(predicates.first().copied());
        objects
            .into_iter()
            .filter_map(move |o| start.map(|(s, p)| [s, p, o]))
            .flat_map(|ids| self.triples.iter().flat_map(move |triples| triples.matches(ids)))
    }
}

/// Whether a term is no literal, or one that is escaped just as [`spellings`] would.
fn could_be_escaped(text: &str) -> bool {
    let quoted = text.rfind('"').filter(|_| text.starts_with('"')).map(|end| &text[..=end]);
    quoted.is_none_or(|quoted| quoted.parse::<Literal>().is_ok_and(|literal| literal.to_string() == quoted))
}

/// A file has a term as its source spelled it.
fn spellings(term: &Term, is_escaped: bool) -> Vec<String> {
    let Term::Literal(literal) = term else {
        return vec![if let Term::NamedNode(iri) = term { iri.as_str().to_owned() } else { term.to_string() }];
    };
    let quoted =
        if is_escaped { Literal::from(literal.value()).to_string() } else { format!("\"{}\"", literal.value()) };
    let typed = format!("^^{}", literal.datatype());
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

fn term(text: String, is_escaped: bool) -> Option<Term> {
    if let Some(label) = text.strip_prefix("_:") {
        return Some(BlankNode::new_unchecked(label).into());
    }
    let Some(quoted) = text.strip_prefix('"') else { return Some(NamedNode::new_unchecked(text).into()) };
    let (value, ending) = quoted.rsplit_once('"')?;
    let unescaped = is_escaped.then(|| text[..value.len() + 2].parse::<Literal>()).transpose().ok()?;
    let value = unescaped.as_ref().map_or(value, Literal::value);
    Some(Term::from(match (ending.strip_prefix('@'), ending.strip_prefix("^^")) {
        (Some(tag), _) => tagged(value, &tag.to_ascii_lowercase()),
        (_, Some(datatype)) => {
            Literal::new_typed_literal(value, NamedNode::new_unchecked(datatype.trim_matches(['<', '>'])))
        }
        _ => Literal::new_simple_literal(value),
    }))
}
