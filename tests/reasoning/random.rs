//! Small random ontologies with data. Few names make for many cycles and interactions.

use fastrand::Rng;
use oxrdf::Triple;

/// Statements in Turtle.
#[derive(Debug)]
pub struct World {
    pub axioms: Vec<String>,
    pub facts: Vec<String>,
}

pub fn parse(turtle: &str) -> Vec<Triple> {
    mock_endpoints::parse_turtle(turtle).into_iter().map(Triple::from).collect()
}

pub struct Generator(pub Rng);

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self(Rng::with_seed(seed))
    }

    pub fn world(&mut self) -> World {
        let axioms = (0..self.0.usize(1..12)).map(|_| self.axiom() + " .").collect();
        World { axioms, facts: (0..self.0.usize(3..20)).map(|_| self.fact() + " .").collect() }
    }

    /// A query whose patterns are likely to have matches in a world of this generator.
    pub fn query(&mut self) -> String {
        // A variable that nothing reads could stand for a value with no name, which no closure has.
        let named = |pattern| format!("{pattern} FILTER(BOUND(?a) || BOUND(?b) || BOUND(?c) || true)");
        let (first, second) = (named(self.pattern("?a", "?b")), named(self.pattern("?b", "?c")));
        let (p, q) = (self.property(), self.property());
        match self.0.u8(..10) {
            0 => format!("SELECT * {{ {first} }}"),
            1 => format!("SELECT ?a {{ {first} . {second} }}"),
            2 => format!("SELECT * {{ {first} OPTIONAL {{ {second} }} }}"),
            3 => format!("SELECT * {{ ?a {p} ?b MINUS {{ {second} }} }}"),
            4 => format!("SELECT * {{ ?a {p} ?b FILTER NOT EXISTS {{ {second} }} }}"),
            5 => format!("SELECT * {{ {first} . ?a ({p}|^{q})+ ?c }}"),
            6 => format!("SELECT DISTINCT ?a {{ {{ {first} }} UNION {{ ?a {p} ?a }} }}"),
            7 => format!("SELECT ?a (COUNT(*) AS ?n) {{ {first} }} GROUP BY ?a"),
            8 => format!("SELECT * {{ {first} FILTER(?a = {}) }}", self.individual()),
            _ => format!(
                "SELECT ?b {{ VALUES ?a {{ {} {} }} {first} . {second} }} LIMIT 100000",
                self.individual(),
                self.individual()
            ),
        }
    }

    fn pattern(&mut self, subject: &str, object: &str) -> String {
        match self.0.u8(..10) {
            0..3 => format!("{subject} a {}", self.class()),
            3 => format!("{subject} a {object} . VALUES {object} {{ :C0 :C1 :C2 }}"),
            4 => format!("{subject} {subject}p {}", self.individual()),
            5 => format!("{subject} {} {}", self.property(), self.value()),
            _ => format!("{subject} {} {object}", self.property()),
        }
    }

    fn class(&mut self) -> String {
        format!(":C{}", self.0.u8(..5))
    }

    fn property(&mut self) -> String {
        format!(":p{}", self.0.u8(..4))
    }

    pub fn individual(&mut self) -> String {
        format!(":i{}", self.0.u8(..7))
    }

    fn value(&mut self) -> String {
        if self.0.u8(..8) == 0 { format!("\"v{}\"", self.0.u8(..2)) } else { self.individual() }
    }

    fn fact(&mut self) -> String {
        match self.0.u8(..20) {
            0 => format!("{} {} {}", self.individual(), self.property(), self.class()),
            1 => format!("{} a {}", self.individual(), self.expression(1)),
            2..8 => format!("{} a {}", self.individual(), self.class()),
            _ => format!("{} {} {}", self.individual(), self.property(), self.value()),
        }
    }

    fn axiom(&mut self) -> String {
        match self.0.u8(..24) {
            0..6 => format!("{} rdfs:subClassOf {}", self.expression(2), self.expression(2)),
            6..8 => format!("{} owl:equivalentClass {}", self.class(), self.expression(2)),
            8..11 => format!("{} rdfs:subPropertyOf {}", self.property(), self.role()),
            11..13 => format!("{} rdfs:domain {}", self.property(), self.expression(1)),
            13..15 => format!("{} rdfs:range {}", self.property(), self.expression(1)),
            15 => format!("{} owl:equivalentProperty {}", self.property(), self.property()),
            16 => format!("{} owl:inverseOf {}", self.property(), self.property()),
            17 => format!("{} a owl:SymmetricProperty", self.property()),
            18..20 => format!("{} a owl:TransitiveProperty", self.property()),
            20..22 => format!("{} owl:propertyChainAxiom {}", self.property(), self.list(Self::role)),
            22 => format!("{} owl:intersectionOf {}", self.class(), self.list(|this| this.expression(1))),
            _ => match self.0.u8(..4) {
                0 => format!("{} rdfs:subPropertyOf rdf:type", self.property()),
                1 => format!("rdf:type rdfs:subPropertyOf {}", self.property()),
                2 => format!("rdf:type rdfs:range {}", self.class()),
                _ => format!("rdf:type rdfs:domain {}", self.class()),
            },
        }
    }

    fn role(&mut self) -> String {
        if self.0.u8(..8) == 0 { format!("[ owl:inverseOf {} ]", self.property()) } else { self.property() }
    }

    fn list(&mut self, mut item: impl FnMut(&mut Self) -> String) -> String {
        format!("( {} )", (0..self.0.usize(1..4)).map(|_| item(self)).collect::<Vec<_>>().join(" "))
    }

    fn expression(&mut self, depth: u8) -> String {
        let Some(depth) = depth.checked_sub(1) else { return self.class() };
        match self.0.u8(..18) {
            0..2 => format!("[ owl:intersectionOf {} ]", self.list(|this| this.expression(depth))),
            2 => format!("[ owl:unionOf {} ]", self.list(|this| this.expression(depth))),
            3 => format!("[ owl:onProperty {} ; owl:hasValue {} ]", self.role(), self.value()),
            4..6 => format!("[ owl:onProperty {} ; owl:someValuesFrom {} ]", self.role(), self.expression(depth)),
            6 => format!("[ owl:onProperty {} ; owl:allValuesFrom {} ]", self.role(), self.expression(depth)),
            7 if self.0.bool() => format!("[ owl:onProperty {} ; owl:someValuesFrom owl:Thing ]", self.role()),
            7 => format!("[ owl:oneOf {} ]", self.list(Self::individual)),
            _ => self.class(),
        }
    }
}
