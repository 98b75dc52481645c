//! Turns blocks of a file into one store, on all cores, in the order of the file.

use super::{DumpOptions, NAMED, line_formats};
use crate::process;
use crate::store::StoreBuilder;
use oxiri::Iri;
use oxrdf::{BlankNode, BlankNodeRef, GraphName, Literal, NamedOrBlankNode, Quad, TermRef};
use sluff_planner::terms::{has_blank_node, map_blank_nodes};
use std::collections::VecDeque;
use std::sync::atomic::Ordering;
use std::sync::{Arc, mpsc};

/// A block of quads ends at this much memory. A long prefix makes many bytes of few.
pub(super) const QUAD_BYTES_PER_BLOCK: usize = 4 << 20;

pub(super) enum Block {
    /// Whole lines of N-Triples or N-Quads, and the number of the first.
    Lines(Vec<u8>, u64),
    Quads(Vec<Quad>),
}

/// The first few of each, and how many there are.
#[derive(Default)]
pub(super) struct Faults {
    pub skipped: Vec<String>,
    pub skipped_count: usize,
    pub invalid: Vec<String>,
    pub invalid_count: usize,
}

impl Faults {
    fn append(&mut self, other: Self) {
        self.skipped.extend(other.skipped.into_iter().take(NAMED - self.skipped.len()));
        self.invalid.extend(other.invalid.into_iter().take(NAMED - self.invalid.len()));
        self.skipped_count += other.skipped_count;
        self.invalid_count += other.invalid_count;
    }
}

/// What a block has become.
pub(super) struct Part {
    pub builder: StoreBuilder,
    faults: Faults,
    file: Arc<FileOf>,
}

#[derive(Default)]
struct FileOf {
    number: usize,
    /// Where there are several files.
    name: Option<String>,
}

impl Part {
    fn new(file: &Arc<FileOf>) -> Self {
        Self { builder: StoreBuilder::default(), faults: Faults::default(), file: Arc::clone(file) }
    }

    /// The label that a blank node of this file has in the store.
    pub fn label(&self, label: &str) -> BlankNode {
        BlankNode::new_unchecked(format!("f{}_{label}", self.file.number))
    }

    pub fn insert(&mut self, mut quad: Quad) {
        if let NamedOrBlankNode::BlankNode(node) = &mut quad.subject {
            *node = self.label(node.as_str());
        }
        if let GraphName::BlankNode(node) = &mut quad.graph_name {
            *node = self.label(node.as_str());
        }
        if has_blank_node(&quad.object) {
            quad.object =
                map_blank_nodes(quad.object.as_ref(), &mut |node: BlankNodeRef<'_>| self.label(node.as_str()));
        }
        crate::files::rdf::lower_language(&mut quad.object);
        self.builder.insert(quad.as_ref());
    }

    pub fn skip(&mut self, line: u64, text: &[u8], cause: &str) {
        let is_new_syntax =
            ["<<", "{|", "--ltr", "--rtl"].iter().any(|sign| String::from_utf8_lossy(text).contains(sign));
        let cause = if !cfg!(feature = "rdf-12") && is_new_syntax {
            "RDF 1.2 needs the rdf-12 feature of the sluff crate"
        } else {
            cause
        };
        let file = self.file.name.as_ref().map(|name| format!("{name}: ")).unwrap_or_default();
        let skipped = vec![format!("{file}line {line}: {cause}")];
        self.faults.append(Faults { skipped, skipped_count: 1, ..Faults::default() });
    }

    fn of(block: Block, file: &Arc<FileOf>) -> Self {
        let mut part = Self::new(file);
        match block {
            Block::Lines(text, first) => line_formats::parse(&text, first, &mut part),
            Block::Quads(quads) => quads.into_iter().for_each(|quad| part.insert(quad)),
        }
        for term in part.builder.terms().filter(|term| !is_valid(*term)) {
            let shown = match term {
                TermRef::Literal(literal) => format!("@{}", literal.language().unwrap_or_default()),
                other => other.to_string(),
            };
            part.faults.append(Faults { invalid: vec![shown], invalid_count: 1, ..Faults::default() });
        }
        part
    }
}

fn is_valid(term: TermRef<'_>) -> bool {
    match term {
        TermRef::NamedNode(iri) => is_plain_web_address(iri.as_str()) || Iri::parse(iri.as_str()).is_ok(),
        TermRef::Literal(literal) => {
            literal.language().is_none_or(|tag| tag.len() == 2 || Literal::new_language_tagged_literal("", tag).is_ok())
        }
        _ => true,
    }
}

/// A quick test that most IRIs pass, and only valid ones.
fn is_plain_web_address(iri: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() | matches!(byte, b'/' | b'.' | b'-' | b'_');
    let rest = iri.strip_prefix("http://").or_else(|| iri.strip_prefix("https://"));
    rest.is_some_and(|rest| rest.splitn(2, '#').all(|part| part.bytes().fold(true, |all, byte| all & is_plain(byte))))
}

pub(super) struct Pipeline {
    options: DumpOptions,
    builder: StoreBuilder,
    faults: Faults,
    file: Arc<FileOf>,
    under_way: VecDeque<mpsc::Receiver<Part>>,
    /// It stops once its statements take more bytes than this.
    pub room: usize,
}

impl Pipeline {
    pub fn new(options: &DumpOptions) -> Self {
        let (builder, faults, file, under_way) = Default::default();
        Self { options: options.clone(), builder, faults, file, under_way, room: usize::MAX }
    }

    /// Has the next blocks belong to another file.
    pub fn begin(&mut self, number: usize, name: Option<String>) {
        self.file = Arc::new(FileOf { number, name });
    }

    pub fn is_stopped(&self) -> bool {
        self.options.stop.is_cancelled() || self.builder.bytes() > self.room
    }

    pub fn push(&mut self, block: Block) {
        let ((sender, receiver), file) = (mpsc::channel(), Arc::clone(&self.file));
        process::spawn(move || drop(sender.send(Part::of(block, &file))));
        self.under_way.push_back(receiver);
        self.wait_for_all_but(2 * process::threads());
    }

    pub fn skip(&mut self, line: u64, text: &[u8], cause: &str) {
        let mut part = Part::new(&self.file);
        part.skip(line, text, cause);
        self.faults.append(part.faults);
    }

    pub fn finish(mut self) -> (StoreBuilder, Faults) {
        self.wait_for_all_but(0);
        (self.builder, self.faults)
    }

    fn wait_for_all_but(&mut self, blocks: usize) {
        while self.under_way.len() > blocks {
            let Some(Ok(part)) = self.under_way.pop_front().map(|receiver| receiver.recv()) else { continue };
            self.builder.append(&part.builder);
            self.faults.append(part.faults);
            self.options.statements.store(self.builder.statements() as u64, Ordering::Relaxed);
        }
    }
}
