//! Schemas and the rewriting of patterns under them.

/// A set of entailment rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Regime {
    /// [RDFS](https://www.w3.org/TR/rdf11-mt/#rdfs-entailment): subclasses, subproperties, domains and ranges.
    Rdfs,
    /// RDFS, and the rules of [OWL 2 RL](https://www.w3.org/TR/owl2-profiles/#OWL_2_RL) that derive facts from the
    /// characteristics of properties and from class expressions.
    Owl,
}
