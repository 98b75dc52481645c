//! The rules of OWL 2 RL as the specification's tables have them, applied naively. It shares no code with the engine.

use oxrdf::{NamedNode, Term, Triple};
use std::collections::{HashMap, HashSet};

type Fact = [usize; 3];

#[derive(Default)]
struct Graph {
    terms: Vec<Term>,
    facts: HashSet<Fact>,
    edges: HashMap<usize, Vec<(usize, usize)>>,
}

/// What follows about named individuals, classes and literals, by the properties of the data and `rdf:type`.
pub fn closure(triples: &[Triple], is_owl: bool) -> HashSet<Triple> {
    let mut graph = Graph::default();
    for triple in triples.iter().cloned() {
        let fact = [triple.subject.into(), triple.predicate.into(), triple.object].map(|term| graph.number(term));
        graph.add(fact);
    }
    loop {
        let count = graph.facts.len();
        graph.derive(is_owl).into_iter().for_each(|fact| graph.add(fact));
        if graph.facts.len() == count {
            break;
        }
    }
    let triple = |fact: &Fact| {
        let [subject, predicate, object] = fact.map(|number| graph.terms[number].clone());
        Triple::from_terms(subject, predicate, object).ok()
    };
    graph.facts.iter().filter_map(triple).filter(is_about_data).collect()
}

pub fn is_about_data(triple: &Triple) -> bool {
    let is_own = |term: &Term| term.is_literal() || term.to_string().contains("//ex/");
    let is_data = triple.predicate == oxrdf::vocab::rdf::TYPE || is_own(&triple.predicate.clone().into());
    is_data && is_own(&triple.subject.clone().into()) && is_own(&triple.object)
}

impl Graph {
    fn number(&mut self, term: Term) -> usize {
        self.terms.iter().position(|other| *other == term).unwrap_or_else(|| {
            self.terms.push(term);
            self.terms.len() - 1
        })
    }

    fn add(&mut self, fact @ [subject, predicate, object]: Fact) {
        if self.facts.insert(fact) {
            self.edges.entry(predicate).or_default().push((subject, object));
        }
    }

    fn pairs(&self, predicate: usize) -> impl Iterator<Item = (usize, usize)> {
        self.edges.get(&predicate).into_iter().flatten().copied()
    }

    fn objects(&self, subject: usize, predicate: usize) -> impl Iterator<Item = usize> {
        self.pairs(predicate).filter(move |pair| pair.0 == subject).map(|pair| pair.1)
    }

    fn subjects(&self, predicate: usize, object: usize) -> impl Iterator<Item = usize> {
        self.pairs(predicate).filter(move |pair| pair.1 == object).map(|pair| pair.0)
    }

    fn derive(&mut self, is_owl: bool) -> Vec<Fact> {
        let mut iri =
            |namespace: &str, name: &str| self.number(NamedNode::new(format!("{namespace}#{name}")).unwrap().into());
        let [a, first, rest] =
            ["type", "first", "rest"].map(|name| iri("http://www.w3.org/1999/02/22-rdf-syntax-ns", name));
        let [subclass, subproperty, domain, range] = ["subClassOf", "subPropertyOf", "domain", "range"]
            .map(|name| iri("http://www.w3.org/2000/01/rdf-schema", name));
        let mut owl = |name| iri("http://www.w3.org/2002/07/owl", name);
        let [same_class, same_property, inverse, chain] =
            ["equivalentClass", "equivalentProperty", "inverseOf", "propertyChainAxiom"].map(&mut owl);
        let [symmetric, transitive, thing] = ["SymmetricProperty", "TransitiveProperty", "Thing"].map(&mut owl);
        let [intersection, union, one_of] = ["intersectionOf", "unionOf", "oneOf"].map(&mut owl);
        let [on, value, some, all] = ["onProperty", "hasValue", "someValuesFrom", "allValuesFrom"].map(&mut owl);

        let mut new = Vec::new();
        for (c, d) in self.pairs(subclass) {
            new.extend(self.subjects(a, c).map(|x| [x, a, d]));
            new.extend(self.objects(d, subclass).map(|e| [c, subclass, e]));
        }
        for (p, q) in self.pairs(subproperty) {
            new.extend(self.pairs(p).map(|(x, y)| [x, q, y]));
            new.extend(self.objects(q, subproperty).map(|r| [p, subproperty, r]));
        }
        self.pairs(domain).for_each(|(p, c)| new.extend(self.pairs(p).map(|(x, _)| [x, a, c])));
        self.pairs(range).for_each(|(p, c)| new.extend(self.pairs(p).map(|(_, y)| [y, a, c])));
        if !is_owl {
            return new;
        }
        let list = |node| {
            let nodes = std::iter::successors(Some(node), |node| self.objects(*node, rest).next());
            nodes.flat_map(|node| self.objects(node, first)).collect::<Vec<_>>()
        };
        let follow = |properties: &[usize]| {
            let longer = |paths: HashSet<(usize, usize)>, p: &usize| {
                paths.into_iter().flat_map(|(x, y)| self.objects(y, *p).map(move |z| (x, z))).collect()
            };
            properties[1..].iter().fold(self.pairs(properties[0]).collect(), longer)
        };
        self.pairs(same_class).for_each(|(c, d)| new.extend([[c, subclass, d], [d, subclass, c]]));
        self.pairs(same_property).for_each(|(p, q)| new.extend([[p, subproperty, q], [q, subproperty, p]]));
        for (p, q) in
            self.pairs(inverse).flat_map(|(p, q)| [(p, q), (q, p)]).chain(self.subjects(a, symmetric).map(|p| (p, p)))
        {
            new.extend(self.pairs(p).map(|(x, y)| [y, q, x]));
        }
        let chains = self.pairs(chain).map(|(p, links)| (p, list(links)));
        for (p, links) in chains.chain(self.subjects(a, transitive).map(|p| (p, vec![p, p]))) {
            new.extend(follow(&links).into_iter().map(|(x, y)| [x, p, y]));
            new.extend((links.len() == 1).then(|| [links[0], subproperty, p]));
        }
        for (c, parts) in self.pairs(intersection).map(|(c, parts)| (c, list(parts))) {
            let members =
                self.subjects(a, parts[0]).filter(|x| parts.iter().all(|d| self.facts.contains(&[*x, a, *d])));
            new.extend(members.map(|x| [x, a, c]));
            new.extend(parts.iter().map(|d| [c, subclass, *d]));
            new.extend((parts.len() == 1).then(|| [parts[0], subclass, c]));
        }
        self.pairs(union).for_each(|(c, parts)| new.extend(list(parts).into_iter().map(|d| [d, subclass, c])));
        self.pairs(one_of).for_each(|(c, members)| new.extend(list(members).into_iter().map(|x| [x, a, c])));
        let is_below = |low, by, high| low == high || self.facts.contains(&[low, by, high]);
        for (c, p) in self.pairs(on) {
            for v in self.objects(c, value) {
                new.extend(self.subjects(a, c).map(|x| [x, p, v]));
                new.extend(self.subjects(p, v).map(|x| [x, a, c]));
            }
            for d in self.objects(c, some) {
                let fillers = self.pairs(p).filter(|(_, y)| d == thing || self.facts.contains(&[*y, a, d]));
                new.extend(fillers.map(|(x, _)| [x, a, c]));
                for (low, _) in self.pairs(some).filter(|(_, filler)| d == thing || is_below(*filler, subclass, d)) {
                    new.extend(
                        self.objects(low, on).filter(|q| is_below(*q, subproperty, p)).map(|_| [low, subclass, c]),
                    );
                }
            }
            for d in self.objects(c, all) {
                new.extend(self.subjects(a, c).flat_map(|x| self.objects(x, p)).map(|y| [y, a, d]));
            }
        }
        new
    }
}
