//! The terms that axioms are written in.

use super::Regime;
use super::symbols::Symbol;
use oxrdf::{NamedNodeRef, TermRef, TripleRef};

macro_rules! iri {
    (rdf $name:literal) => {
        concat!("http://www.w3.org/1999/02/22-rdf-syntax-ns#", $name)
    };
    (rdfs $name:literal) => {
        concat!("http://www.w3.org/2000/01/rdf-schema#", $name)
    };
    (owl $name:literal) => {
        concat!("http://www.w3.org/2002/07/owl#", $name)
    };
    (swrl $name:literal) => {
        concat!("http://www.w3.org/2003/11/swrl#", $name)
    };
}

/// Gives each term a fixed symbol, so that the readers can match on it.
macro_rules! terms {
    ($($constant:ident = $prefix:ident $name:literal,)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms, reason = "only numbers the constants")]
        enum Number { $($constant),* }
        $(pub(super) const $constant: Symbol = Symbol(Number::$constant as u32);)*
        pub(super) const IRIS: &[&str] = &[$(iri!($prefix $name)),*];
    };
}

terms! {
    TYPE = rdf "type",
    FIRST = rdf "first",
    REST = rdf "rest",
    NIL = rdf "nil",
    PROPERTY = rdf "Property",
    RDFS_CLASS = rdfs "Class",
    SUB_CLASS_OF = rdfs "subClassOf",
    SUB_PROPERTY_OF = rdfs "subPropertyOf",
    DOMAIN = rdfs "domain",
    RANGE = rdfs "range",
    LITERAL = rdfs "Literal",
    OWL_CLASS = owl "Class",
    OBJECT_PROPERTY = owl "ObjectProperty",
    DATATYPE_PROPERTY = owl "DatatypeProperty",
    THING = owl "Thing",
    OWL_SAME_AS = owl "sameAs",
    EQUIVALENT_CLASS = owl "equivalentClass",
    EQUIVALENT_PROPERTY = owl "equivalentProperty",
    INVERSE_OF = owl "inverseOf",
    SYMMETRIC = owl "SymmetricProperty",
    TRANSITIVE = owl "TransitiveProperty",
    PROPERTY_CHAIN = owl "propertyChainAxiom",
    INTERSECTION_OF = owl "intersectionOf",
    UNION_OF = owl "unionOf",
    DISJOINT_UNION_OF = owl "disjointUnionOf",
    ONE_OF = owl "oneOf",
    ON_PROPERTY = owl "onProperty",
    HAS_VALUE = owl "hasValue",
    SOME_VALUES_FROM = owl "someValuesFrom",
    ALL_VALUES_FROM = owl "allValuesFrom",
    ON_CLASS = owl "onClass",
    MEMBERS = owl "members",
    HAS_SELF = owl "hasSelf",
    COMPLEMENT_OF = owl "complementOf",
    DISJOINT_WITH = owl "disjointWith",
    PROPERTY_DISJOINT_WITH = owl "propertyDisjointWith",
    HAS_KEY = owl "hasKey",
    ON_DATATYPE = owl "onDatatype",
    CARDINALITY = owl "cardinality",
    MIN_CARDINALITY = owl "minCardinality",
    MAX_CARDINALITY = owl "maxCardinality",
    QUALIFIED_CARDINALITY = owl "qualifiedCardinality",
    MIN_QUALIFIED_CARDINALITY = owl "minQualifiedCardinality",
    MAX_QUALIFIED_CARDINALITY = owl "maxQualifiedCardinality",
    FUNCTIONAL = owl "FunctionalProperty",
    INVERSE_FUNCTIONAL = owl "InverseFunctionalProperty",
    REFLEXIVE = owl "ReflexiveProperty",
    IRREFLEXIVE = owl "IrreflexiveProperty",
    ASYMMETRIC = owl "AsymmetricProperty",
    ALL_DISJOINT_CLASSES = owl "AllDisjointClasses",
    ALL_DISJOINT_PROPERTIES = owl "AllDisjointProperties",
    ALL_DIFFERENT = owl "AllDifferent",
    NEGATIVE_ASSERTION = owl "NegativePropertyAssertion",
    SWRL_RULE = swrl "Imp",
}

const PREFIXES: [(&str, &str); 5] = [
    ("rdf", iri!(rdf "")),
    ("rdfs", iri!(rdfs "")),
    ("owl", iri!(owl "")),
    ("swrl", iri!(swrl "")),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
];

/// `owl:sameAs`.
pub const SAME_AS: NamedNodeRef<'static> = NamedNodeRef::new_unchecked(iri!(owl "sameAs"));
/// `owl:equivalentProperty`.
pub const EQUIVALENCE: NamedNodeRef<'static> = NamedNodeRef::new_unchecked(iri!(owl "equivalentProperty"));
/// `owl:AllDifferent`.
pub const DIFFERENCE: NamedNodeRef<'static> = NamedNodeRef::new_unchecked(iri!(owl "AllDifferent"));
/// `owl:imports`.
pub const IMPORTS: NamedNodeRef<'static> = NamedNodeRef::new_unchecked(iri!(owl "imports"));

pub(super) const RDFS_PREDICATES: [Symbol; 4] = [SUB_CLASS_OF, SUB_PROPERTY_OF, DOMAIN, RANGE];
pub(super) const LIST_PREDICATES: [Symbol; 5] = [PROPERTY_CHAIN, INTERSECTION_OF, UNION_OF, DISJOINT_UNION_OF, ONE_OF];
pub(super) const OWL_PREDICATES: [Symbol; 7] =
    [EQUIVALENT_CLASS, EQUIVALENT_PROPERTY, INVERSE_OF, ON_PROPERTY, HAS_VALUE, SOME_VALUES_FROM, ALL_VALUES_FROM];
pub(super) const OWL_TYPES: [Symbol; 2] = [SYMMETRIC, TRANSITIVE];
/// No rule comes of these. Some are [constraints](super::constraints).
pub(super) const UNSUPPORTED_PREDICATES: [Symbol; 12] = [
    HAS_SELF,
    COMPLEMENT_OF,
    DISJOINT_WITH,
    PROPERTY_DISJOINT_WITH,
    HAS_KEY,
    ON_DATATYPE,
    CARDINALITY,
    MIN_CARDINALITY,
    MAX_CARDINALITY,
    QUALIFIED_CARDINALITY,
    MIN_QUALIFIED_CARDINALITY,
    MAX_QUALIFIED_CARDINALITY,
];
pub(super) const UNSUPPORTED_TYPES: [Symbol; 10] = [
    FUNCTIONAL,
    INVERSE_FUNCTIONAL,
    REFLEXIVE,
    IRREFLEXIVE,
    ASYMMETRIC,
    ALL_DISJOINT_CLASSES,
    ALL_DISJOINT_PROPERTIES,
    ALL_DIFFERENT,
    NEGATIVE_ASSERTION,
    SWRL_RULE,
];

pub(super) fn predicates() -> impl Iterator<Item = Symbol> {
    let parts = [ON_CLASS, MEMBERS];
    RDFS_PREDICATES.into_iter().chain(LIST_PREDICATES).chain(OWL_PREDICATES).chain(UNSUPPORTED_PREDICATES).chain(parts)
}

fn named(symbol: Symbol) -> NamedNodeRef<'static> {
    NamedNodeRef::new_unchecked(IRIS[symbol.index()])
}

/// The predicates of axioms, whether a regime applies them or only lists them.
pub fn axiom_predicates() -> impl Iterator<Item = NamedNodeRef<'static>> {
    predicates().map(named)
}

/// The predicates of the axioms of RDFS.
pub fn rdfs_predicates() -> impl Iterator<Item = NamedNodeRef<'static>> {
    RDFS_PREDICATES.into_iter().map(named)
}

/// The classes whose members are axioms, such as `owl:TransitiveProperty`.
pub fn axiom_types() -> impl Iterator<Item = NamedNodeRef<'static>> {
    OWL_TYPES.into_iter().chain(UNSUPPORTED_TYPES).map(named)
}

/// The predicates whose objects are lists that `regime` reads.
pub fn list_predicates(regime: Regime) -> impl Iterator<Item = NamedNodeRef<'static>> {
    LIST_PREDICATES.into_iter().chain([HAS_KEY, MEMBERS]).filter(move |_| regime == Regime::Owl).map(named)
}

/// The predicates that make a blank node a class from which `regime` draws conclusions about its members.
pub fn expression_predicates(regime: Regime) -> impl Iterator<Item = NamedNodeRef<'static>> {
    [ON_PROPERTY, INTERSECTION_OF].into_iter().filter(move |_| regime == Regime::Owl).map(named)
}

/// Whether a schema reads `triple`: it is part of an axiom or of a list, or puts something in a class with no name.
pub fn is_schema_triple(triple: TripleRef<'_>) -> bool {
    if triple.predicate == named(TYPE) {
        return triple.object.is_blank_node() || axiom_types().any(|class| triple.object == class.into());
    }
    predicates().chain([FIRST, REST]).any(|predicate| named(predicate) == triple.predicate)
}

/// The prefix and local name of a term of RDF, RDFS, OWL, SWRL or XML Schema.
pub fn abbreviation(term: TermRef<'_>) -> Option<(&'static str, &str)> {
    let TermRef::NamedNode(iri) = term else { return None };
    PREFIXES.iter().find_map(|(prefix, namespace)| Some((*prefix, iri.as_str().strip_prefix(namespace)?)))
}

/// Every term that a regime gives a meaning.
pub fn terms() -> impl Iterator<Item = NamedNodeRef<'static>> {
    IRIS.iter().map(|iri| NamedNodeRef::new_unchecked(iri))
}
