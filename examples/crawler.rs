//! A crawler: it stays on one site, logs what it finds, and joins that with a source of its own.
//!
//!     cargo run --example crawler
//!
//! It crawls the test bed's web of people on loopback, so it needs no network.

use futures::StreamExt;
use mock_endpoints::Behaviour;
use mock_endpoints::web::SocialWeb;
use sluff::oxrdf::{Literal, NamedNode, Triple};
use sluff::{Event, Federation, Query, Source, SourceError, Traversal, TriplePattern};
use std::error::Error;

/// What the crawler remembers from earlier runs. A real one would look `pattern` up in its database.
struct Notebook(Vec<Triple>);

impl Source for Notebook {
    async fn triples(&self, pattern: &TriplePattern) -> Result<Vec<Triple>, SourceError> {
        let is_asked_for = |triple: &&Triple| pattern.predicate.as_ref().is_none_or(|asked| *asked == triple.predicate);
        Ok(self.0.iter().filter(is_asked_for).cloned().collect())
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let web = SocialWeb::start(12, &Behaviour::default());
    let (site, gazetteer) = (web.site().url("/"), web.gazetteer().url().to_owned());
    let seed = NamedNode::new(web.seed())?;

    let notebook = Notebook(vec![Triple::new(seed.clone(), NamedNode::new("urn:crawler:visits")?, Literal::from(3))]);
    let federation = Federation::builder()
        .with_custom_source("notebook", notebook)
        .with_contact("mailto:crawler@example.org")
        // Links to private addresses are not followed unless this says so.
        .with_private_addresses()
        .build()
        .await?;

    let query = Query::parse(&format!(
        "PREFIX : <{site}terms#>
         SELECT DISTINCT ?name ?town ?visits {{
           ?person :knows ?other ; :name ?name ; :livesIn/:townName ?town
           OPTIONAL {{ ?person <urn:crawler:visits> ?visits }}
         }}"
    ))?;
    let traversal = Traversal::default()
        .with_seed(seed)
        .with_max_documents(500)
        .with_link_filter(move |link| link.target.starts_with(&site) || link.target == gazetteer);
    let (mut answer, events) = federation.query_with_events(&query.with_traversal(traversal))?;

    let log = events.for_each(async |event| match event {
        Event::SourceFound { name, kind, .. } => eprintln!("found {name} ({kind:?})"),
        Event::DocumentFetched { url, triples, .. } => eprintln!("read {url}: {triples} triples"),
        Event::PlanFinished(plan) => eprintln!("a plan gave {} rows", plan.outcome.map_or(0, |outcome| outcome.rows)),
        _ => {}
    });
    let print = async {
        while let Some(row) = answer.next_row().await {
            println!("{}", row.iter().map(|(_, term)| term.to_string()).collect::<Vec<_>>().join("\t"));
        }
        answer.report().await
    };
    let ((), report) = tokio::join!(log, print);
    eprintln!("{report}");
    report.notes.iter().for_each(|note| eprintln!("{note}"));
    Ok(())
}
