use std::collections::BTreeSet;
use std::fmt::Write;

use mock_endpoints::{MockEndpoint, PREFIXES};
use oxrdf::{NamedNode, Term, Variable};
use sluff_endpoints::http::{Meter, Web, WebOptions};
use sluff_endpoints::sparql::{Atomicity, Branch, Endpoint, EndpointConfig, EndpointError, Keys, Probe};
use spargebra::algebra::GraphPattern;
use spargebra::{Query, SparqlParser};

pub fn web() -> Web {
    Web::new(WebOptions::default()).unwrap()
}

pub fn config(mock: &MockEndpoint) -> EndpointConfig {
    EndpointConfig::new(mock.url().parse().unwrap())
}

pub fn endpoint(mock: &MockEndpoint) -> Endpoint {
    Endpoint::new(web(), config(mock)).unwrap()
}

/// `template` for each number below `count`, which stands in for `N`.
pub fn repeat(count: usize, template: &str) -> String {
    (0..count).fold(String::new(), |mut text, number| {
        writeln!(text, "{}", template.replace('N', &number.to_string())).unwrap();
        text
    })
}

pub fn iri(name: impl std::fmt::Display) -> Term {
    NamedNode::new_unchecked(format!("http://ex/{name}")).into()
}

pub fn branch(columns: &str, pattern: &str) -> Branch {
    let query = SparqlParser::new().parse_query(&format!("{PREFIXES} SELECT * {{ {pattern} }}")).unwrap();
    let Query::Select { pattern: GraphPattern::Project { inner, .. }, .. } = query else { unreachable!() };
    Branch { pattern: *inner, columns: columns.split_whitespace().map(Variable::new_unchecked).collect(), keys: None }
}

pub fn keyed(branch: Branch, variable: &str, terms: impl IntoIterator<Item = Term>) -> Branch {
    let keys = Keys { variable: Variable::new_unchecked(variable), terms: terms.into_iter().collect() };
    Branch { keys: Some(keys), ..branch }
}

pub fn probe(columns: &str, pattern: &str) -> Probe {
    let Branch { pattern, columns, .. } = branch(columns, pattern);
    Probe { pattern, columns, count_cap: 200, sample: 3 }
}

pub fn line(row: &[Term]) -> String {
    let text = row.iter().map(Term::to_string).collect::<Vec<_>>().join(" ");
    text.replace("http://ex/", "").replace("http://www.w3.org/2001/XMLSchema#", "")
}

pub struct Fetched {
    /// Each as its branch's index and its terms.
    pub rows: BTreeSet<String>,
    pub scopes: BTreeSet<u64>,
    pub outcome: Result<(), EndpointError>,
    pub requests: u64,
}

impl Fetched {
    #[track_caller]
    pub fn whole(self) -> Vec<String> {
        self.outcome.unwrap();
        self.rows.into_iter().collect()
    }
}

pub async fn fetch_as(atomicity: Atomicity, endpoint: &Endpoint, branches: &[Branch]) -> Fetched {
    let (mut rows, mut scopes, meter) = (BTreeSet::new(), BTreeSet::new(), Meter::default());
    let outcome = endpoint
        .fetch(branches, atomicity, &meter, &mut |chunk| {
            scopes.insert(chunk.response);
            rows.extend(chunk.rows.iter().map(|(branch, row)| format!("{branch}:{}", line(row))));
        })
        .await;
    Fetched { rows, scopes, outcome, requests: meter.requests() }
}

pub async fn fetch(endpoint: &Endpoint, branches: &[Branch]) -> Fetched {
    fetch_as(Atomicity::Splittable, endpoint, branches).await
}
