//! Certain answers under OWL 2 QL, against a chase of bounded depth.

use super::{lines, owl};
use crate::support::{self, for_each_seed, hosts};
use fastrand::Rng;
use std::collections::BTreeSet;

const SCHOOL: &[&str] = &[
    ":Professor rdfs:subClassOf [ owl:onProperty :teaches ; owl:someValuesFrom :Course ] . :teaches rdfs:domain :Teacher .
     :Course rdfs:subClassOf [ owl:onProperty :in ; owl:someValuesFrom :Room ] .",
    ":ann a :Professor . :bob a :Professor ; :teaches :c1, :c2 .",
    ":c1 a :Course . :c2 a :Course . :cy :teaches :c1 .",
];

#[tokio::test]
async fn a_variable_that_nothing_reads_may_stand_for_an_unnamed_value() {
    let hosts = hosts(SCHOOL);
    for (query, expected) in [
        ("SELECT DISTINCT ?t { ?t :teaches [ a :Course ] }", &["t=:ann", "t=:bob", "t=:cy"][..]),
        ("SELECT ?t { ?t :teaches ?c }", &["t=:bob", "t=:bob", "t=:cy"]),
        ("SELECT DISTINCT ?t { ?t :teaches/:in [ a :Room ] }", &["t=:ann", "t=:bob", "t=:cy"]),
        ("SELECT DISTINCT ?t { :ann :teaches ?c . ?t :teaches ?c }", &["t=:ann"]),
        ("SELECT ?t { ?t a :Teacher FILTER NOT EXISTS { ?t :teaches [] } }", &[]),
        ("SELECT (COUNT(DISTINCT ?t) AS ?n) { ?t :teaches ?c }", &["n=3"]),
        ("SELECT (COUNT(*) AS ?n) { ?t :teaches ?c }", &["n=3"]),
        ("SELECT DISTINCT ?t { ?t :teaches ?c BIND(1 AS ?n) ?c a :Course }", &["t=:ann", "t=:bob", "t=:cy"]),
        ("SELECT DISTINCT ?t { ?t :teaches ?c OPTIONAL { ?t :name ?n } ?c a :Course }", &["t=:ann", "t=:bob", "t=:cy"]),
        ("SELECT ?t { ?t a :Teacher }", &["t=:ann", "t=:bob", "t=:cy"]),
        ("SELECT ?c { :ann :teaches ?c }", &[]),
        ("SELECT DISTINCT ?t { ?t :teaches ?c FILTER isIRI(?c) }", &["t=:bob", "t=:cy"]),
        ("SELECT DISTINCT ?t { VALUES ?t { :ann } [] a :Room }", &["t=:ann"]),
    ] {
        assert_eq!(lines(&hosts, owl(), query).await, expected, "{query}");
    }
}

#[tokio::test]
async fn rows_with_named_values_come_first() {
    let query = support::query("SELECT DISTINCT ?t { ?t :teaches [] } LIMIT 2").with_reasoning(owl());
    let hosts = hosts(SCHOOL);
    assert_eq!(support::run(&support::federation(&hosts).await, &query).await.complete().lines(), ["t=:bob", "t=:cy"]);
}

/// A property, and whether it is read backward.
type Role = (u8, bool);

#[derive(Clone, Copy)]
enum Concept {
    Class(u8),
    Some(Role, Option<u8>),
}

/// Terms below `NAMED` have names.
#[derive(Default)]
struct Model {
    members: BTreeSet<(usize, u8)>,
    edges: BTreeSet<(usize, u8, usize)>,
    depths: Vec<usize>,
    promises: BTreeSet<(usize, usize)>,
}

const NAMED: usize = 3;
/// Deep enough for three variables, below every one of the axioms that lead to them.
const DEPTH: usize = 7;

fn edge(from: usize, (property, is_inverse): Role, to: usize) -> (usize, u8, usize) {
    if is_inverse { (to, property, from) } else { (from, property, to) }
}

impl Model {
    fn pairs(&self, (property, is_inverse): Role) -> Vec<(usize, usize)> {
        self.edges
            .iter()
            .filter(|edge| edge.1 == property)
            .map(|&(a, _, b)| if is_inverse { (b, a) } else { (a, b) })
            .collect()
    }

    fn chase(&mut self, concepts: &[(Concept, Concept)], roles: &[(Role, Role)]) {
        let mut before = usize::MAX;
        while std::mem::replace(&mut before, self.members.len() + self.edges.len())
            != self.members.len() + self.edges.len()
        {
            for (low, high) in roles {
                self.edges
                    .extend(self.pairs(*low).into_iter().map(|(from, to)| edge(from, *high, to)).collect::<Vec<_>>());
            }
            for (axiom, (low, high)) in concepts.iter().enumerate() {
                let terms: Vec<_> = match *low {
                    Concept::Class(class) => {
                        self.members.iter().filter(|member| member.1 == class).map(|member| member.0).collect()
                    }
                    Concept::Some(role, _) => self.pairs(role).into_iter().map(|pair| pair.0).collect(),
                };
                for term in terms {
                    match *high {
                        Concept::Class(class) => _ = self.members.insert((term, class)),
                        Concept::Some(role, filler)
                            if self.depths[term] < DEPTH && self.promises.insert((term, axiom)) =>
                        {
                            self.edges.insert(edge(term, role, self.depths.len()));
                            self.members.extend(filler.map(|class| (self.depths.len(), class)));
                            self.depths.push(self.depths[term] + 1);
                        }
                        Concept::Some(..) => {}
                    }
                }
            }
        }
    }

    /// Whether `atoms` match. Each is a variable, a class or property, and for a property another variable.
    fn matches(&self, atoms: &[(usize, u8, Option<usize>)], values: [Option<usize>; 4]) -> bool {
        let Some((&(from, name, to), rest)) = atoms.split_first() else { return true };
        let pairs = match to {
            Some(_) => self.pairs((name, false)),
            None => self.members.iter().filter(|member| member.1 == name).map(|member| (member.0, member.0)).collect(),
        };
        pairs.into_iter().any(|(a, b)| {
            let mut values = values;
            *values[from].get_or_insert(a) == a
                && *values[to.unwrap_or(from)].get_or_insert(b) == b
                && self.matches(rest, values)
        })
    }
}

fn role_text((property, is_inverse): Role) -> String {
    if is_inverse { format!("[ owl:inverseOf :p{property} ]") } else { format!(":p{property}") }
}

fn concept_text(concept: Concept) -> String {
    match concept {
        Concept::Class(class) => format!(":C{class}"),
        Concept::Some(role, filler) => {
            let filler = filler.map_or("owl:Thing".to_owned(), |class| format!(":C{class}"));
            format!("[ owl:onProperty {} ; owl:someValuesFrom {filler} ]", role_text(role))
        }
    }
}

async fn compare(seed: u64) {
    let random = &mut Rng::with_seed(seed);
    let role = |random: &mut Rng| (random.u8(..2), random.u8(..3) == 0);
    let mut concepts = Vec::new();
    for number in 0..random.usize(2..6) {
        let low = if random.u8(..3) == 0 { Concept::Some(role(random), None) } else { Concept::Class(random.u8(..3)) };
        let filler = random.bool().then(|| random.u8(..3));
        concepts
            .push((low, if number < 2 { Concept::Some(role(random), filler) } else { Concept::Class(random.u8(..3)) }));
    }
    let roles: Vec<_> = (0..random.usize(..2)).map(|_| (role(random), role(random))).collect();
    let mut model = Model { depths: vec![0; NAMED], ..Model::default() };
    model.members.extend((0..3).map(|_| (random.usize(..NAMED), random.u8(..3))));
    model.edges.extend((0..random.usize(..3)).map(|_| (random.usize(..NAMED), random.u8(..2), random.usize(..NAMED))));
    let of_concepts =
        concepts.iter().map(|(low, high)| format!("{} rdfs:subClassOf {} .", concept_text(*low), concept_text(*high)));
    let of_roles =
        roles.iter().map(|(low, high)| format!("{} rdfs:subPropertyOf {} .", role_text(*low), role_text(*high)));
    let data: [String; 3] = [
        of_concepts.chain(of_roles).collect(),
        model.members.iter().map(|(term, class)| format!(":i{term} a :C{class} . ")).collect(),
        model.edges.iter().map(|(from, property, to)| format!(":i{from} :p{property} :i{to} . ")).collect(),
    ];
    model.chase(&concepts, &roles);
    let hosts = hosts(&data.each_ref().map(String::as_str));
    for _ in 0..4 {
        let mut atoms = Vec::new();
        for next in 1..random.usize(2..5) {
            let (from, property, to) = edge(random.usize(..next), role(random), next);
            atoms.push((from, property, Some(to)));
            atoms.extend((random.u8(..3) == 0).then(|| (next, random.u8(..3), None)));
        }
        let last = atoms.iter().map(|atom| atom.0.max(atom.2.unwrap_or(0))).max().unwrap();
        let second = if random.bool() { last } else { 0 };
        let text = |&(from, name, to): &(usize, u8, Option<usize>)| match to {
            Some(to) => format!("?v{from} :p{name} ?v{to} . "),
            None => format!("?v{from} a :C{name} . "),
        };
        let pattern: String = atoms.iter().map(text).collect();
        let query = format!("SELECT DISTINCT (?v0 AS ?a) (?v{second} AS ?b) {{ {pattern} }}");
        let holds = |&(a, b): &(usize, usize)| {
            let mut values = [Some(a), None, None, None];
            *values[second].get_or_insert(b) == b && model.matches(&atoms, values)
        };
        let pairs = (0..NAMED).flat_map(|a| (0..NAMED).map(move |b| (a, b)));
        let expected: Vec<_> = pairs.filter(holds).map(|(a, b)| format!("a=:i{a} b=:i{b}")).collect();
        assert_eq!(lines(&hosts, owl(), &query).await, expected, "seed {seed}: {query} over {data:#?}");
    }
}

#[test]
fn certain_answers_are_those_of_a_chase() {
    for_each_seed(60, |seed| support::block_on(compare(seed)));
}
