//! The shapes in which each product is asked. What helps one optimiser hurts another, so an unknown one gets the plainest.

use super::Product;

/// How the keys of a bind join stand beside their triple patterns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum KeyPlacement {
    /// `VALUES ?k { … } patterns`
    First,
    /// `{ VALUES ?k { … } ?k :p ?o } patterns`. Jena 4 would otherwise start from a pattern with a constant, such as a class.
    GroupedWithTriple,
    /// `{ SELECT ?k { VALUES ?k { … } } } patterns` beside a constant subject. Oxigraph starts from that triple, and would
    /// scan a bare table for every match. Blazegraph would apply such a subquery last.
    SubqueryBesideConstant,
}

/// The choices that depend on the server's optimiser.
#[derive(Clone, Copy, Debug)]
pub(super) struct RequestShape {
    pub keys: KeyPlacement,
    /// Whether a branch with keys and a filter is a subquery. In a bare branch of a union, RDF4J applies the keys last.
    pub isolates_filters: bool,
    /// Whether a `DISTINCT` that changes nothing is left out under `LIMIT`. QLever sorts all matches for it.
    pub avoids_distinct: bool,
    /// Whether the branches of a union run at once, so that the end marker comes at any place.
    pub interleaves_branches: bool,
    /// Whether they run one by one, but not as they are written.
    pub reorders_branches: bool,
    /// Whether it fails to compare numbers of more than 18 digits.
    pub has_short_numbers: bool,
}

impl RequestShape {
    pub(super) fn of(product: Product) -> Self {
        let plain = RequestShape {
            keys: KeyPlacement::First,
            isolates_filters: false,
            avoids_distinct: false,
            interleaves_branches: false,
            reorders_branches: false,
            has_short_numbers: false,
        };
        match product {
            Product::Blazegraph | Product::Neptune => RequestShape { interleaves_branches: true, ..plain },
            Product::Jena => RequestShape { keys: KeyPlacement::GroupedWithTriple, ..plain },
            Product::Oxigraph => RequestShape {
                keys: KeyPlacement::SubqueryBesideConstant,
                reorders_branches: true,
                has_short_numbers: true,
                ..plain
            },
            Product::Qlever => RequestShape { avoids_distinct: true, ..plain },
            Product::Rdf4j => RequestShape { isolates_filters: true, ..plain },
            Product::Virtuoso | Product::Unknown => plain,
        }
    }
}
