//! What has been learned of an endpoint from its symptoms.

use serde::{Deserialize, Serialize};

use super::shape::RequestShape;
use super::{Product, QueryMethod};

/// How many end markers the first probe tries. They also show that there is no cap this low.
pub(super) const MARKERS: usize = 32;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Dialect {
    /// Whether it has shown itself to be an endpoint, so that a POST is taken for a query.
    pub is_endpoint: bool,
    /// Whether results have been read from it, and with them any sign of its product.
    pub has_answered: bool,
    /// Where a lasting redirect led.
    pub moved_to: Option<String>,
    pub only_method: Option<QueryMethod>,
    pub wants_xml: bool,
    pub max_url_bytes: Option<usize>,
    pub max_form_bytes: Option<usize>,
    pub max_keys: Option<usize>,
    pub syntax: Syntax,
    pub refuses_count: bool,
    pub row_cap: Option<usize>,
    /// The most rows seen in one response. No shorter response can have met a cap.
    pub most_rows: usize,
    /// The end marker that came last in the first probe. Some servers run a union's branches in the order of their
    /// hashes, and then the marker that is last among many is nearly always last.
    pub marker: Option<usize>,
    /// Whether those markers came as they were written.
    pub keeps_branch_order: bool,
    pub product: Product,
    pub lacks_named_graphs: bool,
    pub stable_blank_labels: bool,
    pub host_protocol: Option<String>,
}

/// How much of SPARQL an endpoint takes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Syntax {
    #[default]
    Full,
    /// Keys go as a union of `BIND`s.
    WithoutValues,
    /// SPARQL 1.0: keys go as a filter, and there are no subqueries and no end marker.
    Basic,
}

impl Dialect {
    /// Keys in one request.
    pub fn keys_per_request(&self) -> usize {
        let by_syntax = match self.syntax {
            // Virtuoso compiles no more than 4,094 in one block and slows down well before.
            Syntax::Full if self.product == Product::Virtuoso => 2_000,
            Syntax::Full => 10_000,
            Syntax::WithoutValues => 200,
            Syntax::Basic => 50,
        };
        // Most keys have a match, so more keys than the cap allows rows would be cut for certain.
        let by_cap = self.row_cap.map(|cap| (cap * 3 / 4).max(16));
        [self.max_keys, by_cap].into_iter().flatten().fold(by_syntax, usize::min).max(1)
    }

    /// Whether it is known to run the branches of a union one by one. At any other, a marker comes last by chance.
    pub fn runs_branches_in_turn(&self) -> bool {
        match self.product {
            Product::Unknown => self.keeps_branch_order,
            product => !RequestShape::of(product).interleaves_branches,
        }
    }

    /// Takes the first sign of a product. Those built on another's code show its signs too.
    pub fn saw_product(&mut self, product: Option<Product>) {
        if self.product == Product::Unknown {
            self.product = product.unwrap_or_default();
        }
    }

    pub fn saw_rows(&mut self, rows: usize) {
        self.most_rows = self.most_rows.max(rows);
        self.row_cap = self.row_cap.filter(|cap| *cap >= rows);
    }
}

/// The lower of a limit and a new bound on it.
pub(super) fn tighten(limit: &mut Option<usize>, bound: usize) {
    *limit = Some(limit.map_or(bound, |limit| limit.min(bound)).max(1));
}
