//! Entries to VoID.

use super::Entry;
use super::vocabulary::{FORMAT_VERSION, dcterms, sluff, void};
use crate::cooperation::Wire;
use base64::prelude::{BASE64_STANDARD, Engine};
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, Literal, NamedNode, NamedNodeRef, Term, Triple};
use oxrdfio::{RdfFormat, RdfSerializer};
use std::io::{self, Write};

/// Writes `entries` as VoID in Turtle, which [`Directory`](super::Directory) reads back. The same entries give the same bytes.
pub fn write_void(entries: &[Entry], output: impl Write) -> io::Result<()> {
    let mut serializer = RdfSerializer::from_format(RdfFormat::Turtle);
    for (prefix, namespace) in [
        ("void", "http://rdfs.org/ns/void#"),
        ("dcterms", "http://purl.org/dc/terms/"),
        ("sluff", "urn:sluff:directory#"),
    ] {
        serializer = serializer.with_prefix(prefix, namespace).map_err(io::Error::other)?;
    }
    let mut writer = serializer.for_writer(output);
    let mut write = |subject: &str, predicate: NamedNodeRef<'_>, object: Term| {
        writer.serialize_triple(&Triple::new(BlankNode::new_unchecked(subject), predicate, object))
    };
    write("directory", sluff::FORMAT_VERSION, Literal::from(FORMAT_VERSION).into())?;
    let datasets = entries.iter().flat_map(|entry| entry.datasets.iter().map(move |dataset| (entry, dataset)));
    for (number, (entry, dataset)) in datasets.enumerate() {
        let node = format!("dataset{number}");
        write(&node, rdf::TYPE, void::DATASET.into())?;
        write(&node, void::SPARQL_ENDPOINT, iri(entry.url.as_str()))?;
        let facts = [
            (dcterms::TITLE, entry.name.clone().map(Literal::from)),
            (void::TRIPLES, dataset.triples.map(Literal::from)),
            (sluff::MAX_ROWS, entry.limits.max_rows.map(Literal::from)),
            (sluff::UNCUT_ROWS, entry.limits.uncut_rows.map(Literal::from)),
            (sluff::MAX_CONCURRENCY, entry.limits.max_concurrency.map(Literal::from)),
            (sluff::GET_ONLY, entry.limits.get_only.then(|| true.into())),
        ];
        for (predicate, value) in facts {
            value.map_or(Ok(()), |value| write(&node, predicate, value.into()))?;
        }
        if let Some(summary) = entry.summary.as_ref().filter(|_| std::ptr::eq(dataset, &entry.datasets[0])) {
            write(&node, sluff::SUMMARY, Literal::from(BASE64_STANDARD.encode(summary.encode())).into())?;
        }
        for space in &dataset.iri_spaces {
            write(&node, void::URI_SPACE, Literal::from(space.as_str()).into())?;
        }
        for vocabulary in &dataset.vocabularies {
            write(&node, void::VOCABULARY, iri(vocabulary))?;
        }
        let partitions = [
            ("property", &dataset.predicates, [void::PROPERTY_PARTITION, void::PROPERTY, void::TRIPLES]),
            ("class", &dataset.classes, [void::CLASS_PARTITION, void::CLASS, void::ENTITIES]),
        ];
        for (kind, terms, [partition, ..]) in partitions {
            for index in 0..terms.len() {
                write(&node, partition, BlankNode::new_unchecked(format!("{node}-{kind}{index}")).into())?;
            }
        }
        for (kind, terms, [_, member, size]) in partitions {
            for (index, (term, count)) in terms.iter().enumerate() {
                let part = format!("{node}-{kind}{index}");
                write(&part, member, iri(term))?;
                count.map_or(Ok(()), |count| write(&part, size, Literal::from(count).into()))?;
            }
        }
    }
    writer.finish()?.flush()
}

/// Stores hold IRIs that Turtle cannot spell. As a literal, one is read back all the same.
fn iri(text: &str) -> Term {
    NamedNode::new(text).map_or_else(|_| Literal::from(text).into(), Term::from)
}
