//! A query from its text to a physical plan and the requests in it, under made-up statistics.

#![no_main]

use sluff_planner::molecule::Molecule;
use sluff_planner::physical::{Plan, WholeQuery};
use sluff_planner::statistics::{Capabilities, Cardinality, Catalog, MoleculeStatistics, Operators, SourceId};
use sluff_planner::{Options, with_large_stack};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

/// Where a predicate's matches are, and how many, follows from its name.
struct Sources;

impl Catalog for Sources {
    fn statistics(&self, molecule: &Arc<Molecule>) -> MoleculeStatistics {
        let mut hasher = DefaultHasher::new();
        molecule.patterns.first().and_then(|pattern| pattern.predicate.constant()).hash(&mut hasher);
        let dice = hasher.finish() as usize;
        let sources = [&[0][..], &[0], &[0], &[1], &[0, 1], &[0, 1, 2], &[]][dice % 7];
        let counts =
            [Cardinality::Exact(5), Cardinality::Exact(3_000), Cardinality::AtLeast(5_000), Cardinality::Unknown];
        MoleculeStatistics::of_placement(&Vec::from_iter(
            sources.iter().map(|at| (SourceId(*at), counts[dice / 7 % 4])),
        ))
    }

    fn capabilities(&self, source: SourceId) -> Capabilities {
        let is_endpoint = source.0 < 2;
        Capabilities {
            is_remote: is_endpoint,
            joins: is_endpoint,
            operators: if is_endpoint { Operators::all() } else { Operators::empty() },
            tells_strings_apart: Some(source.0 == 1),
            ..Capabilities::default()
        }
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(program) = sluff_planner::parse(text, &Default::default()) else { return };
    let has_synonyms = text.len().is_multiple_of(5);
    let options = Options { joins_at_source: true, shipping_rows: 1_000.0, has_synonyms, ..Options::default() };
    _ = (WholeQuery::new(&program, false), program.monotonic_molecules());
    with_large_stack(|| {
        let plan = Plan::new(&program, &program.root, &Sources, &options);
        for line in plan.lines().iter().filter(|line| line.operator == "Request") {
            let Some(request) = &line.request else { continue };
            assert!(sluff_planner::parse_syntax(request, None).is_ok(), "{request}");
        }
    });
});
