//! The client's side of [Triple and Quad Pattern Fragments](https://linkeddatafragments.org/specification/).

use super::Document;
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, GraphName, NamedNode, Quad, Term, TermRef};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use url::Url;

const HYDRA: &str = "http://www.w3.org/ns/hydra/core#";
const VOID: &str = "http://rdfs.org/ns/void#";
const SD: &str = "http://www.w3.org/ns/sparql-service-description#";
const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
/// How the reference server names blank nodes. Two servers use the same names, so they are no IRIs of the data.
const SKOLEM: &str = "genid:";
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// How to ask a server for the matches of a pattern.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SearchForm {
    template: String,
    /// The names of subject, predicate, object and graph in the template.
    variables: [Option<String>; 4],
    /// The name that stands for the default graph.
    default_graph: Option<String>,
}

/// One page of matches.
#[derive(Debug)]
pub struct FragmentPage {
    /// Its data, without controls and metadata.
    pub quads: Vec<Quad>,
    /// The server's estimate of all matches.
    pub count: Option<u64>,
    /// Where more of them are.
    pub next: Option<Url>,
    /// Whether it has blank nodes whose labels hold for this page alone.
    pub has_passing_labels: bool,
}

fn has(quad: &Quad, namespace: &str, name: &str) -> bool {
    quad.predicate.as_str().strip_prefix(namespace) == Some(name)
}

fn is_about(quad: &Quad, url: &Url) -> bool {
    text(quad.subject.as_ref().into()).and_then(|iri| Url::parse(iri).ok()).as_ref() == Some(url)
}

fn objects<'a>(quads: &'a [Quad], subject: TermRef<'a>, name: &'a str) -> impl Iterator<Item = TermRef<'a>> {
    quads
        .iter()
        .filter(move |quad| has(quad, HYDRA, name) && TermRef::from(&quad.subject) == subject)
        .map(|quad| quad.object.as_ref())
}

fn text(term: TermRef<'_>) -> Option<&str> {
    match term {
        TermRef::NamedNode(iri) => Some(iri.as_str()),
        TermRef::Literal(literal) => Some(literal.value()),
        _ => None,
    }
}

impl SearchForm {
    /// The form of a document that is a fragment. One that only describes some other dataset's form has none.
    pub fn of(document: &Document) -> Option<Self> {
        let quads = &document.quads;
        let mut counts =
            quads.iter().filter(|quad| has(quad, VOID, "triples") || has(quad, HYDRA, "totalItems")).peekable();
        counts.peek()?;
        let counts_itself = counts.any(|quad| is_about(quad, &document.url));
        let place = |property: &str| match (property.strip_prefix(RDF), property.strip_prefix(SD)) {
            (Some(name), _) => ["subject", "predicate", "object"].iter().position(|place| *place == name),
            (_, name) => (name == Some("graph")).then_some(3),
        };
        let forms = quads.iter().filter(|quad| has(quad, HYDRA, "search")).filter_map(|search| {
            let (form, mut variables) = (search.object.as_ref(), <[Option<String>; 4]>::default());
            for mapping in objects(quads, form, "mapping") {
                let value = |name| objects(quads, mapping, name).find_map(text);
                if let Some(place) = value("property").and_then(place) {
                    variables[place] = value("variable").map(Into::into);
                }
            }
            let default_graph =
                quads.iter().find(|quad| has(quad, SD, "defaultGraph") && quad.subject == search.subject);
            let default_graph = default_graph.and_then(|quad| text(quad.object.as_ref())).map(Into::into);
            let template = objects(quads, form, "template").find_map(text)?;
            let template = if template.contains("://") {
                template.to_owned()
            } else {
                format!("{}{}", document.url.join(template.split('{').next()?).ok()?, &template[template.find('{')?..])
            };
            variables[..3].iter().all(Option::is_some).then_some(Self { template, variables, default_graph })
        });
        let is_here = |form: &Self| form.url([None; 3], None).is_some_and(|url| url.path() == document.url.path());
        forms.filter(|form| counts_itself || is_here(form)).min_by_key(|form| !is_here(form))
    }

    /// Whether the server has named graphs.
    pub fn has_graphs(&self) -> bool {
        self.variables[3].is_some()
    }

    /// The first page of a pattern. `graph` is `None` for the default graph, and holds `None` for any named one.
    /// A term that cannot be written is left open, which gives more than was asked for.
    pub fn url(&self, triple: [Option<&Term>; 3], graph: Option<Option<&Term>>) -> Option<Url> {
        let [subject, predicate, object] = triple.map(|term| term.and_then(spelled));
        let values =
            [subject, predicate, object, graph.map_or(self.default_graph.clone(), |name| name.and_then(spelled))];
        let value = |name: &str| {
            let place = self.variables.iter().position(|variable| variable.as_deref() == Some(name))?;
            Some(utf8_percent_encode(values[place].as_ref()?, RESERVED).to_string())
        };
        let mut pieces = self.template.split('{');
        let mut url = pieces.next()?.to_owned();
        for piece in pieces {
            let (expression, after) = piece.split_once('}')?;
            let names = expression.trim_start_matches(['?', '&']).split(',');
            let known = names.filter_map(|name| Some((name, value(name)?)));
            match expression.chars().next()? {
                operator @ ('?' | '&') => known
                    .zip([operator].into_iter().chain(std::iter::repeat('&')))
                    .for_each(|((name, value), before)| url += &format!("{before}{name}={value}")),
                _ => url += &known.map(|(_, value)| value).collect::<Vec<_>>().join(","),
            }
            url += after;
        }
        Url::parse(&url).ok()
    }

    /// Takes a page apart. With `in_default_graph`, all its data is put there.
    pub fn page(&self, document: Document, in_default_graph: bool) -> FragmentPage {
        let controls = controls(&document.quads, &document.url);
        let graphs: FxHashSet<_> = document
            .quads
            .iter()
            .filter(|quad| {
                has(quad, HYDRA, "search")
                    && !quad.graph_name.is_default_graph()
                    && controls.contains(&quad.subject.clone().into())
            })
            .map(|quad| quad.graph_name.clone())
            .collect();
        let is_control = |quad: &Quad| {
            if graphs.is_empty() {
                controls.contains(&quad.subject.clone().into())
            } else {
                graphs.contains(&quad.graph_name)
            }
        };
        let (metadata, mut quads): (Vec<_>, Vec<_>) = document.quads.into_iter().partition(is_control);
        let value = |names: [(&str, &str); 2]| {
            let stated =
                metadata.iter().filter(|quad| names.iter().any(|(namespace, name)| has(quad, namespace, name)));
            text(stated.min_by_key(|quad| !is_about(quad, &document.url))?.object.as_ref())
        };
        let next = value([(HYDRA, "next"), (HYDRA, "nextPage")]).and_then(|next| document.url.join(next).ok());
        let count = value([(VOID, "triples"), (HYDRA, "totalItems")]).and_then(|count| count.parse().ok());
        let has_passing_labels =
            quads.iter().any(|quad| quad.subject.is_blank_node() || sluff_planner::terms::has_blank_node(&quad.object));
        for quad in &mut quads {
            if let Some(node) = blank_node(quad.subject.as_ref().into()) {
                quad.subject = node.into();
            }
            if let Some(node) = blank_node(quad.object.as_ref()) {
                quad.object = node.into();
            }
            if in_default_graph
                || matches!(&quad.graph_name, GraphName::NamedNode(name) if Some(name.as_str()) == self.default_graph.as_deref())
            {
                quad.graph_name = GraphName::DefaultGraph;
            }
        }
        FragmentPage { quads, count, next, has_passing_labels }
    }
}

/// The subjects that describe the interface: the page, the dataset that it is a subset of, and that one's form.
fn controls(quads: &[Quad], url: &Url) -> FxHashSet<Term> {
    let is_on_server = |quad: &&Quad| {
        text(quad.subject.as_ref().into()).and_then(|iri| Url::parse(iri).ok()).is_none_or(|iri| {
            iri.path() == url.path()
                || quads.iter().any(|other| has(other, VOID, "subset") && other.subject == quad.subject)
        })
    };
    let datasets = quads
        .iter()
        .filter(|quad| has(quad, HYDRA, "search"))
        .filter(is_on_server)
        .map(|quad| quad.subject.clone().into());
    let mut controls: FxHashSet<Term> = datasets.chain([NamedNode::new_unchecked(url.as_str()).into()]).collect();
    let leads_on = |quad: &Quad| {
        ["search", "mapping", "view"].iter().any(|name| has(quad, HYDRA, name)) || has(quad, VOID, "subset")
    };
    let links: Vec<_> = quads.iter().filter(|quad| leads_on(quad) || has(quad, HYDRA, "member")).collect();
    // The longest way is from a dataset through a fragment to its page, or through a form to its mappings.
    for _ in 0..3 {
        for quad in &links {
            let (subject, object) = (Term::from(quad.subject.clone()), quad.object.clone());
            let (from, to) = if leads_on(quad) { (subject, object) } else { (object, subject) };
            if controls.contains(&from) {
                controls.insert(to);
            }
        }
    }
    controls
}

fn blank_node(term: TermRef<'_>) -> Option<BlankNode> {
    matches!(term, TermRef::NamedNode(iri) if iri.as_str().starts_with(SKOLEM))
        .then(|| text(term).map(BlankNode::new_unchecked))?
}

/// A term in Hydra's explicit representation.
fn spelled(term: &Term) -> Option<String> {
    match term {
        Term::NamedNode(iri) => Some(iri.as_str().to_owned()),
        Term::BlankNode(node) => node.as_str().starts_with(SKOLEM).then(|| node.as_str().to_owned()),
        Term::Literal(literal) => match sluff_planner::terms::tag_of(literal.as_ref()) {
            // The server may hold a region in either case.
            Some(tag) => (!tag.contains('-')).then(|| format!("\"{}\"@{tag}", literal.value())),
            None if literal.datatype() == xsd::STRING => Some(format!("\"{}\"", literal.value())),
            None => Some(format!("\"{}\"^^{}", literal.value(), literal.datatype().as_str())),
        },
        #[cfg(feature = "rdf-12")]
        Term::Triple(_) => None,
    }
}
