//! Pages give the triples of their RDFa and microdata.

use crate::support::{Bag, data_if_present, query, run};
use mock_endpoints::web::{MockSite, Page};
use oxrdf::{NamedNode, Term};
use oxrdfio::{RdfFormat, RdfParser};
use sluff::Federation;
use sluff_endpoints::files::{Data, Dump, DumpOptions, file_url};
use std::path::Path;

const PUBLISHED_AT: &str = "http://rdfa.info/test-suite/test-cases/rdfa1.1/";

/// How a page of the suite differs from its Turtle. `Dump::load` cannot fetch.
fn difference(page: &Path, suite: &Path) -> Option<String> {
    let folder = format!("{}/", file_url(suite).unwrap());
    let published = |iri: &str| iri.replace(&folder, PUBLISHED_AT);
    let turtle = std::fs::read(page.with_extension("ttl")).unwrap();
    let base = published(file_url(page).unwrap().as_str());
    let parser = RdfParser::from_format(RdfFormat::Turtle).with_base_iri(base).unwrap();
    let expected = Bag::from_triples(parser.for_slice(&turtle).map(|quad| quad.unwrap().into()));
    let found = match Dump::load(&[page], &DumpOptions::default()) {
        Ok(Dump { data: Data::Store(store), problem: None, .. }) => {
            Bag::from_triples(store.iter().map(|quad| quad.into_owned().into())).map_terms(|term| match term {
                Term::NamedNode(iri) => NamedNode::new_unchecked(published(iri.as_str())).into(),
                other => other.clone(),
            })
        }
        other => return Some(format!("{}: {other:?}", page.display())),
    };
    (!found.is_same(&expected)).then(|| format!("{}: {}", page.display(), found.difference_from(&expected)))
}

#[test]
#[ignore = "needs the public data"]
fn the_rdfa_suite_passes() {
    let Some(suite) = data_if_present("rdfa").map(|folder| folder.canonicalize().unwrap()) else { return };
    let files = suite.join("html5").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let pages: Vec<_> = files.filter(|path| path.extension().is_some_and(|ending| ending == "html")).collect();
    let failures: Vec<_> = pages.iter().filter_map(|page| difference(page, &suite)).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert_eq!(pages.len(), 170);
}

#[tokio::test]
async fn a_piece_of_a_page_is_read_however_it_is_served() {
    let item = "<div itemscope itemtype='http://ex/T' itemid='http://ex/a'><span itemprop='p'>x</span></div>";
    let rdfa = "<div xmlns:e='http://ex/' about='http://ex/a' typeof='e:T'><span property='e:p'>x</span></div>";
    let site = MockSite::start(Default::default());
    for piece in [item, rdfa] {
        for start in ["", "\u{FEFF}<!-- a comment -->\n", "<p><b><i>", "Hello "] {
            for media_type in ["text/html", "application/xhtml+xml", "text/plain", "application/octet-stream"] {
                let url = site.put("/a.html", Page::new(media_type, format!("{start}{piece}")));
                let federation = Federation::builder().with_source(url).build().await.unwrap();
                let outcome = run(&federation, &query("SELECT ?s { ?s a :T ; :p 'x' }")).await;
                assert_eq!(outcome.complete().lines(), ["s=:a"], "{media_type}: {start}{piece}");
            }
        }
    }
}
