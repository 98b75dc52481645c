use super::site::loopback_origin;
use super::{MockSite, Page};
use crate::{Behaviour, MockEndpoint, Socket};
use oxrdf::{GraphName, Literal, NamedNode, Quad, Term, Triple};
use std::fmt::Write;
use std::sync::Arc;

const TOWNS: usize = 40;
const REGIONS: [&str; 4] = ["North", "East", "South", "West"];
const DIRECTORY_ENTRIES: usize = 1000;
const VOID: &str = "PREFIX void: <http://rdfs.org/ns/void#>\n";

/// A generated web in which every IRI, the vocabulary's too, is on loopback.
///
/// | path | what |
/// |---|---|
/// | `/people/N` | a person (`#me`) with a name, a town and three acquaintances; all can be reached from any |
/// | `/towns/N` | a 303 to `/towns/N/data`, which has the town's name and region |
/// | `/.well-known/void` | says that the [gazetteer](Self::gazetteer) endpoint holds all of `/towns/` |
/// | `/directory.ttl` | VoID of 1,000 endpoints: the gazetteer, and 999 on other topics that are gone |
pub struct SocialWeb {
    site: MockSite,
    gazetteer: MockEndpoint,
    data: Data,
}

#[derive(Clone)]
struct Data {
    origin: String,
    people: usize,
}

impl SocialWeb {
    /// Starts on two free loopback ports, with one document for each of `people`.
    pub fn start(people: usize, behaviour: &Behaviour) -> Self {
        Self::start_on(Socket::loopback(), Socket::loopback(), people, behaviour)
    }

    /// Starts the site and the gazetteer on given sockets.
    pub fn start_on(site: Socket, gazetteer: Socket, people: usize, behaviour: &Behaviour) -> Self {
        let data = Data { origin: loopback_origin(site.address()), people };
        let endpoint = format!("{}/sparql", loopback_origin(gazetteer.address()));
        let towns = (0..TOWNS).flat_map(|town| data.town(town)).map(|triple| triple.in_graph(GraphName::DefaultGraph));
        let gazetteer = MockEndpoint::start_on(gazetteer, Arc::new(towns.collect()), behaviour.clone());
        let site = MockSite::start_on(site, behaviour.clone());
        let origin = &data.origin;
        let mut void = format!(
            "{VOID}[] void:sparqlEndpoint <{endpoint}> ; void:uriSpace \"{origin}/towns/\" ; void:propertyPartition
                [ void:property <{origin}/terms#townName> ], [ void:property <{origin}/terms#region> ] .\n"
        );
        site.put("/.well-known/void", Page::new("text/turtle", void.clone()));
        for topic in 1..DIRECTORY_ENTRIES {
            let gone = format!("{origin}/gone/{topic}");
            let _ = writeln!(
                void,
                "[] void:sparqlEndpoint <{gone}/sparql> ; void:uriSpace \"{gone}/\" ; void:vocabulary <{gone}/terms#> ."
            );
        }
        site.put("/directory.ttl", Page::new("text/turtle", void));
        let generated = data.clone();
        site.generate(move |path| generated.page(path));
        Self { site, gazetteer, data }
    }

    /// The server of the documents.
    pub fn site(&self) -> &MockSite {
        &self.site
    }

    /// The endpoint that holds the towns.
    pub fn gazetteer(&self) -> &MockEndpoint {
        &self.gazetteer
    }

    /// The IRI of the first person.
    pub fn seed(&self) -> String {
        self.data.person_iri(0).into_string()
    }

    /// The URL of the directory.
    pub fn directory_url(&self) -> String {
        self.site.url("/directory.ttl")
    }

    /// All triples of the people and the towns.
    pub fn quads(&self) -> impl Iterator<Item = Quad> {
        let people = (0..self.data.people).flat_map(|person| self.data.person(person));
        people
            .chain((0..TOWNS).flat_map(|town| self.data.town(town)))
            .map(|triple| triple.in_graph(GraphName::DefaultGraph))
    }

    /// A traversal from the [seed](Self::seed) that reads every person's document and nothing else.
    pub fn acquaintances_query(&self) -> String {
        self.query("SELECT ?person ?name { ?person :knows ?other . ?other :name ?name }")
    }

    /// A traversal from the [seed](Self::seed) that leads from the documents to the gazetteer.
    pub fn towns_query(&self) -> String {
        self.query("SELECT ?name ?town { ?person :knows ?other . ?other :name ?name ; :livesIn/:townName ?town }")
    }

    /// A query for which the [directory](Self::directory_url) picks the gazetteer alone.
    pub fn directory_query(&self) -> String {
        self.query("SELECT ?town { ?place :region \"North\" ; :townName ?town }")
    }

    fn query(&self, body: &str) -> String {
        format!("PREFIX : <{}/terms#>\n{body}\n", self.data.origin)
    }
}

impl Data {
    fn page(&self, path: &str) -> Option<Page> {
        let number = |text: &str, count: usize| text.parse().ok().filter(|number| *number < count);
        Some(match path.split('/').collect::<Vec<_>>()[..] {
            ["", "people", person] => Page::negotiated(self.person(number(person, self.people)?)),
            ["", "towns", town] => Page::redirect(303, &format!("/towns/{}/data", number(town, TOWNS)?)),
            ["", "towns", town, "data"] => Page::negotiated(self.town(number(town, TOWNS)?)),
            ["", "terms"] => Page::negotiated(Vec::new()),
            _ => return None,
        })
    }

    fn person(&self, number: usize) -> Vec<Triple> {
        // The first two links make a tree over everyone, and the third leads anywhere.
        let stranger = fastrand::Rng::with_seed(number as u64).usize(..self.people);
        let known = [2 * number + 1, 2 * number + 2, stranger].map(|other| self.person_iri(other % self.people));
        let facts = [
            ("name", Literal::from(format!("Person {number}")).into()),
            ("livesIn", self.iri(&format!("towns/{}", number % TOWNS)).into()),
        ];
        self.triples(&self.person_iri(number), facts.into_iter().chain(known.map(|other| ("knows", other.into()))))
    }

    fn town(&self, number: usize) -> Vec<Triple> {
        let facts = [("townName", format!("Town {number}")), ("region", REGIONS[number % REGIONS.len()].into())];
        self.triples(
            &self.iri(&format!("towns/{number}")),
            facts.map(|(term, text)| (term, Literal::from(text).into())),
        )
    }

    fn triples(&self, subject: &NamedNode, facts: impl IntoIterator<Item = (&'static str, Term)>) -> Vec<Triple> {
        let triple = |(term, object)| Triple::new(subject.clone(), self.iri(&format!("terms#{term}")), object);
        facts.into_iter().map(triple).collect()
    }

    fn person_iri(&self, number: usize) -> NamedNode {
        self.iri(&format!("people/{number}#me"))
    }

    fn iri(&self, path: &str) -> NamedNode {
        NamedNode::new_unchecked(format!("{}/{path}", self.origin))
    }
}
