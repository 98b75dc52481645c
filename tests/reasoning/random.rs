//! Small random ontologies with data. Few names make for many cycles and interactions.

use fastrand::Rng;
use oxrdf::Triple;
use oxrdfio::{RdfFormat, RdfParser};

pub const PREFIXES: &str = "PREFIX : <http://example.org/>
PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
";

/// Statements in Turtle. Each can go to a different host, as no two share a blank node.
#[derive(Debug)]
pub struct World {
    pub axioms: Vec<String>,
    pub facts: Vec<String>,
}

pub fn parse(turtle: &str) -> Vec<Triple> {
    let text = format!("{PREFIXES}{turtle}");
    let quads = RdfParser::from_format(RdfFormat::Turtle).rename_blank_nodes().for_slice(&text);
    quads.map(|quad| quad.unwrap().into()).collect()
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

    pub fn class(&mut self) -> String {
        format!(":C{}", self.0.u8(..5))
    }

    pub fn property(&mut self) -> String {
        format!(":p{}", self.0.u8(..4))
    }

    pub fn individual(&mut self) -> String {
        format!(":i{}", self.0.u8(..7))
    }

    pub fn value(&mut self) -> String {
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
