//! The 128-bit names of terms, hosts and tables.

use super::wire::{DecodeError, Wire, write_bytes};
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Literal, NamedNode, NamedNodeRef, Term, TermRef};
use sha2::{Digest, Sha256};
use sluff_planner::terms;
use std::fmt;
use url::Url;

/// The name of a term on every host: the first 128 bits of the SHA-256 of its binary form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub u128);

impl Id {
    /// The id of an IRI or a literal. A host first replaces a blank node's label, so that no other host shares its id.
    pub fn of(term: TermRef<'_>) -> Self {
        let mut bytes = Vec::with_capacity(128);
        spell(term, &mut bytes);
        Self::digest(&bytes)
    }

    /// How a host is named to its peers. A message cannot spell an address, only pick one that the host knows already.
    pub fn of_host(url: &Url) -> Self {
        Self::of(NamedNodeRef::new_unchecked(url.as_str()).into())
    }

    /// The id of any bytes.
    pub fn digest(bytes: &[u8]) -> Self {
        let hash = Sha256::digest(bytes);
        Self(u128::from_be_bytes(std::array::from_fn(|index| hash[index])))
    }
}

/// The secret that gives every right to a table. Only the mediator that opened the table knows it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TableName(pub u128);

impl TableName {
    /// The name to give to other hosts.
    pub fn view(self) -> ViewName {
        ViewName(Id::digest(&self.0.to_be_bytes()).0)
    }
}

/// The secret that gives the right to read a table's keys, and no other.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ViewName(u128);

macro_rules! sixteen_bytes {
    ($($name:ident),+) => {$(
        impl Wire for $name {
            fn write(&self, output: &mut Vec<u8>) {
                self.0.write(output);
            }

            fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
                u128::read(input).map(Self)
            }
        }
    )+};
}
sixteen_bytes!(Id, TableName, ViewName);

impl fmt::Debug for TableName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("TableName(..)")
    }
}

impl fmt::Debug for ViewName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ViewName(..)")
    }
}

/// Appends the binary form of a term.
pub fn spell(term: TermRef<'_>, output: &mut Vec<u8>) {
    let (kind, qualifier, text) = match term {
        TermRef::NamedNode(iri) => (b'<', None, iri.as_str()),
        TermRef::BlankNode(node) => (b'_', None, node.as_str()),
        #[cfg(feature = "rdf-12")]
        TermRef::Triple(triple) => {
            output.push(b'(');
            return terms::components(triple).into_iter().for_each(|part| spell(part, output));
        }
        TermRef::Literal(literal) => match terms::tag_of(literal) {
            Some(tag) => (b'@', Some(tag), literal.value()),
            None if literal.datatype() == xsd::STRING => (b'"', None, literal.value()),
            None => (b'^', Some(literal.datatype().as_str().into()), literal.value()),
        },
    };
    output.push(kind);
    qualifier.as_deref().into_iter().chain([text]).for_each(|text| write_bytes(text.as_bytes(), output));
}

impl Wire for Term {
    fn write(&self, output: &mut Vec<u8>) {
        spell(self.as_ref(), output);
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        read_term(input, 0)
    }
}

/// Terms are checked, as a mediator goes on to write them into queries and results.
fn read_term(input: &mut &[u8], depth: usize) -> Result<Term, DecodeError> {
    let iri = |text| NamedNode::new(text).map_err(|_| DecodeError::Malformed("an IRI is not valid"));
    let kind = u8::read(input)?;
    if kind == b'(' && depth < terms::MAX_TRIPLE_DEPTH {
        let mut part = || read_term(input, depth + 1);
        return terms::triple_term([part()?, part()?, part()?])
            .ok_or(DecodeError::Malformed("a triple term cannot be read"));
    }
    let first = String::read(input)?;
    Ok(match kind {
        b'<' => iri(first)?.into(),
        b'_' => BlankNode::new(first).map_err(|_| DecodeError::Malformed("a label is not valid"))?.into(),
        b'"' => Literal::new_simple_literal(first).into(),
        b'@' => {
            let language = first.strip_suffix("--ltr").or(first.strip_suffix("--rtl")).unwrap_or(&first);
            Literal::new_language_tagged_literal("", language)
                .map_err(|_| DecodeError::Malformed("a language tag is not valid"))?;
            terms::tagged(String::read(input)?, &first.to_ascii_lowercase()).into()
        }
        b'^' => Literal::new_typed_literal(String::read(input)?, iri(first)?).into(),
        _ => return Err(DecodeError::Malformed("a term is of an unknown kind")),
    })
}
