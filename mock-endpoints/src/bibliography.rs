//! Generated papers, authors and journals, split over five hosts as in the evaluation of Avalanche.
//!
//! There are three catalogues, each with IRIs of its own, and each is cut by date:
//!
//! | host | north (38%) | east (2%) | south (60%) |
//! |---|---|---|---|
//! | A | older half | | |
//! | B | newer half | older half | |
//! | C | | newer half | oldest 30% |
//! | D | | | middle 35% |
//! | E | | | newest 35% |
//!
//! A person or journal is described on one host of each catalogue, so most answers join triples of several hosts.

use crate::{Behaviour, MockEndpoint};
use fastrand::Rng;
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{GraphName, Literal, NamedNode, Quad, Term};
use std::ops::Range;

const VOCABULARY: &str = "http://bibliography.example/portal#";

struct Catalogue {
    name: &'static str,
    percent_of_papers: usize,
    /// Each host, and the percentage of the catalogue at which its part ends.
    parts: &'static [(usize, usize)],
}

const CATALOGUES: [Catalogue; 3] = [
    Catalogue { name: "north", percent_of_papers: 38, parts: &[(0, 50), (1, 100)] },
    Catalogue { name: "east", percent_of_papers: 2, parts: &[(1, 50), (2, 100)] },
    Catalogue { name: "south", percent_of_papers: 60, parts: &[(2, 30), (3, 65), (4, 100)] },
];

const QUALITIES: [&str; 8] = ["Adaptive", "Scalable", "Lazy", "Robust", "Parallel", "Anytime", "Compact", "Exact"];
const METHODS: [&str; 8] = ["Joins", "Indexes", "Sampling", "Planning", "Caching", "Inference", "Ranking", "Search"];
const SUBJECTS: [&str; 6] = ["Graphs", "Streams", "Linked Data", "Federations", "Ontologies", "Peer Networks"];

/// A named query over the generated data.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExampleQuery {
    /// A short name.
    pub name: &'static str,
    /// What it asks, in words.
    pub question: &'static str,
    /// The SPARQL text.
    pub text: String,
}

/// A generator of bibliographic data. Equal sizes and seeds give equal data, and each host can be generated alone.
///
/// ```
/// use mock_endpoints::{Behaviour, Bibliography};
///
/// let hosts = Bibliography::new(1_000, 1).start(&Behaviour::default());
/// assert_eq!(hosts.len(), 5);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Bibliography {
    papers: usize,
    seed: u64,
}

impl Bibliography {
    /// The names of the hosts.
    pub const HOSTS: [&'static str; 5] = ["A", "B", "C", "D", "E"];

    /// Data about this many papers, at about eleven triples a paper.
    pub fn new(papers: usize, seed: u64) -> Self {
        Self { papers, seed }
    }

    /// Starts the five hosts on loopback.
    pub fn start(self, behaviour: &Behaviour) -> Vec<MockEndpoint> {
        (0..Self::HOSTS.len()).map(|host| MockEndpoint::start(self.host(host), behaviour.clone())).collect()
    }

    /// The triples of one host, counted from 0.
    pub fn host(self, host: usize) -> impl Iterator<Item = Quad> {
        CATALOGUES.iter().flat_map(move |catalogue| {
            let part = catalogue.parts.iter().position(|&(owner, _)| owner == host);
            part.into_iter().flat_map(move |part| {
                let here = move |number: &usize| number % catalogue.parts.len() == part;
                let papers = self.papers_of(catalogue, part).flat_map(move |number| self.paper(catalogue, number));
                let people = (0..self.people()).filter(here).flat_map(|number| catalogue.person(number));
                let journals = (0..self.journals()).filter(here).flat_map(|number| catalogue.journal(number));
                papers.chain(people).chain(journals)
            })
        })
    }

    /// Three queries of growing complexity, shaped like those of the paper.
    pub fn queries() -> [ExampleQuery; 3] {
        let query = |name, question, body: &str| ExampleQuery {
            name,
            question,
            text: format!("PREFIX portal: <{VOCABULARY}>\n{body}\n"),
        };
        [
            query(
                "papers",
                "Which papers did Author 1 write, and when?",
                r#"SELECT ?title ?author ?date WHERE {
  ?paper portal:has-title ?title ;
         portal:has-author ?author ;
         portal:has-date ?date .
  ?author portal:full-name "Author 1" .
}"#,
            ),
            query(
                "coauthors",
                "Who wrote which paper with Author 1?",
                r#"SELECT ?name ?title WHERE {
  ?paper portal:has-author ?coauthor, ?author ;
         portal:has-title ?title .
  ?coauthor portal:full-name ?name .
  ?author portal:full-name "Author 1" .
}"#,
            ),
            query(
                "journal",
                "Which papers did Author 1 publish in Journal 1?",
                r#"SELECT ?title ?date WHERE {
  ?author portal:full-name "Author 1" .
  ?paper portal:has-author ?author ;
         portal:has-title ?title ;
         portal:has-date ?date ;
         portal:article-of-journal ?journal .
  ?journal portal:has-title "Journal 1" .
}"#,
            ),
        ]
    }

    fn people(self) -> usize {
        self.papers / 4 + 8
    }

    fn journals(self) -> usize {
        self.papers / 500 + 4
    }

    fn size_of(self, catalogue: &Catalogue) -> usize {
        (self.papers * catalogue.percent_of_papers).div_ceil(100)
    }

    fn papers_of(self, catalogue: &Catalogue, part: usize) -> Range<usize> {
        let boundary = |part: usize| self.size_of(catalogue) * catalogue.parts[part].1 / 100;
        part.checked_sub(1).map_or(0, boundary)..boundary(part)
    }

    fn paper(self, catalogue: &Catalogue, number: usize) -> Vec<Quad> {
        let identity = (catalogue.percent_of_papers as u64) << 48 | number as u64;
        let mut random = Rng::with_seed(Rng::with_seed(self.seed).u64(..) ^ Rng::with_seed(identity).u64(..));
        let mut word = |words: &[&'static str]| words[random.u32(..words.len() as u32) as usize];
        let (quality, method, subject) = (word(&QUALITIES), word(&METHODS), word(&SUBJECTS));
        let title = format!("{quality} {method} for {subject} ({} {number})", catalogue.name);
        let year = 1990 + 30 * number / self.size_of(catalogue);
        let date = format!("{year}-{:02}-{:02}", random.u8(1..=12), random.u8(1..=28));
        let authors = distinct((0..random.u8(1..=5)).map(|_| popular(&mut random, self.people())));
        // People have a favourite journal, so authors and journals are correlated, as they are in real data.
        let journal = if random.bool() {
            authors[random.u32(..authors.len() as u32) as usize] % self.journals()
        } else {
            popular(&mut random, self.journals())
        };
        let citations = if number == 0 { 0 } else { random.u8(..=4) };
        let cited = distinct((0..citations).map(|_| popular(&mut random, number)));

        let paper = catalogue.iri("paper", number);
        let mut quads = vec![
            typed(&paper, "Article"),
            fact(&paper, "has-title", Literal::from(title)),
            fact(&paper, "has-date", Literal::new_typed_literal(date, xsd::DATE)),
            fact(&paper, "article-of-journal", catalogue.iri("journal", journal)),
        ];
        quads.extend(authors.into_iter().map(|author| fact(&paper, "has-author", catalogue.iri("person", author))));
        quads.extend(cited.into_iter().map(|other| fact(&paper, "cites", catalogue.iri("paper", other))));
        quads
    }
}

impl Catalogue {
    fn iri(&self, kind: &str, number: usize) -> NamedNode {
        NamedNode::new_unchecked(format!("http://{}.bibliography.example/{kind}/{number}", self.name))
    }

    fn person(&self, number: usize) -> [Quad; 2] {
        let person = self.iri("person", number);
        [typed(&person, "Person"), fact(&person, "full-name", Literal::from(format!("Author {number}")))]
    }

    fn journal(&self, number: usize) -> [Quad; 2] {
        let journal = self.iri("journal", number);
        [typed(&journal, "Journal"), fact(&journal, "has-title", Literal::from(format!("Journal {number}")))]
    }
}

/// A number under `count`, of which the small ones are far more likely.
fn popular(random: &mut Rng, count: usize) -> usize {
    let draw = random.f64();
    (draw * draw * count as f64) as usize
}

fn distinct(numbers: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut numbers: Vec<_> = numbers.collect();
    numbers.sort_unstable();
    numbers.dedup();
    numbers
}

fn portal(name: &str) -> NamedNode {
    NamedNode::new_unchecked([VOCABULARY, name].concat())
}

fn fact(subject: &NamedNode, property: &str, object: impl Into<Term>) -> Quad {
    Quad::new(subject.clone(), portal(property), object, GraphName::DefaultGraph)
}

fn typed(subject: &NamedNode, class: &str) -> Quad {
    Quad::new(subject.clone(), rdf::TYPE, portal(class), GraphName::DefaultGraph)
}
