//! Plans as snapshots. Each file in `planner/plans` has a query, a line `---`, and its plan.
//!
//! A predicate's name says where its matches are: `:a9000` has 9,000 on source 0, and `:ab50` has 50 on each of 0 and 1.
//! With `UPDATE_PLANS=1` the files are rewritten.

use super::Plan;
use crate::compile::parse;
use crate::molecule::Molecule;
use crate::planning::Options;
use crate::statistics::{Capabilities, Cardinality, Catalog, MoleculeStatistics, SourceId};
use std::sync::Arc;

struct Named;

impl Catalog for Named {
    fn statistics(&self, molecule: &Arc<Molecule>) -> MoleculeStatistics {
        let iri = molecule.patterns[0].predicate.constant().map_or("<urn:ab9000>".to_owned(), ToString::to_string);
        let name = iri.trim_start_matches("<urn:").split(['_', '>']).next().unwrap();
        let (sources, rows) = name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap());
        let rows = Cardinality::Exact(rows.parse().unwrap());
        MoleculeStatistics::of_placement(&Vec::from_iter(
            sources.bytes().map(|at| (SourceId((at - b'a').into()), rows)),
        ))
    }

    fn capabilities(&self, _: SourceId) -> Capabilities {
        Capabilities {
            is_remote: true,
            joins: true,
            tells_strings_apart: Some(false),
            operators: crate::statistics::Operators::all(),
            ..Capabilities::default()
        }
    }
}

#[test]
fn plans_are_as_recorded() {
    let files: Vec<_> = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/plans")).unwrap().collect();
    assert!(!files.is_empty());
    for path in files.into_iter().map(|file| file.unwrap().path()) {
        let recorded = std::fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
        let (query, _) = recorded.split_once("---\n").unwrap();
        let program = parse(&format!("PREFIX : <urn:> {query}"), &Default::default()).unwrap();
        let plan = Plan::new(
            &program,
            &program.root,
            &Named,
            &Options { joins_at_source: true, sends_verbatim: true, shipping_rows: 1_000.0, ..Options::default() },
        );
        let text = plan
            .lines()
            .iter()
            .fold(format!("{query}---\n"), |text, line| {
                let request = line.request.as_ref().filter(|_| !matches!(line.operator, "Scan" | "Lookup"));
                format!(
                    "{text}{line}\n{}",
                    request.map(|request| format!("{}| {request}\n", "  ".repeat(line.depth + 1))).unwrap_or_default()
                )
            })
            .replace("http://www.w3.org/2001/XMLSchema#", "xsd:");
        if std::env::var_os("UPDATE_PLANS").is_some() {
            std::fs::write(&path, text).unwrap();
        } else {
            assert_eq!(text, recorded, "{}", path.display());
        }
    }
}
