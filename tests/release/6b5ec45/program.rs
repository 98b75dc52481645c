//! A program that uses all that the release added to the public API.

use sluff::oxrdf::{Literal, NamedNode, Term};
use sluff::{
    Cause, Endpoint, Federation, FederationBuilder, FederationError, OperatorExplanation, Query, QueryError,
    QueryParser, Reasoning, Regime, Row, SourceKind, Verdict, blocking,
};

type Outcome = Result<(), Box<dyn std::error::Error>>;

const PETS: &str = "@prefix pet: <urn:pet:> .
    pet:Cat <http://www.w3.org/2000/01/rdf-schema#subClassOf> pet:Animal . pet:tom a pet:Cat ; pet:name 'Tom' .";

fn file(text: &str) -> std::io::Result<tempfile::NamedTempFile> {
    let file = tempfile::NamedTempFile::with_suffix(".ttl")?;
    std::fs::write(&file, text).map(|()| file)
}

#[test]
fn a_query_is_parsed_with_settings_and_calls_a_function() -> Outcome {
    let pets = file(PETS)?;
    let builder: FederationBuilder = Federation::builder().with_named_file("pets", pets.path());
    let parser: QueryParser =
        builder.parser().with_base_iri("urn:pet:").with_language("en").with_prefix("f", "urn:f:")?;
    let shout = |arguments: &[Term]| match arguments {
        [Term::Literal(name)] => Some(Literal::from(name.value().to_uppercase()).into()),
        _ => None,
    };
    let query = parser.clone().parse("SELECT (f:shout(?name) AS ?loud) { [] a pet:Animal ; pet:name ?name }")?;
    let query: Query = query.with_function(NamedNode::new("urn:f:shout")?, shout).with_provenance();
    let query = query.with_reasoning(Reasoning::default().with_regime(Regime::Rdfs));
    let query = query.with_max_pages(1_u64).with_document_graphs().with_summaries_checked().with_diagnosis();
    assert_eq!(query.regime(), Some(Regime::Rdfs));

    let mut answer = blocking::Federation::new(builder)?.query(&query)?;
    let rows: Vec<Row> = answer.by_ref().collect();
    assert_eq!(rows[0].get("loud"), Some(&Literal::from("TOM").into()));
    let (sources, axioms): (&[String], &[String]) = (rows[0].sources(), rows[0].axioms());
    assert_eq!((rows.len(), sources, axioms.len()), (1, &[pets.path().display().to_string()][..], 1));
    assert_eq!(answer.report().verdict, Verdict::Complete);

    let undeclared = QueryParser::default().strict().parse("ASK { ?s rdfs:label ?o }");
    assert!(matches!(undeclared, Err(QueryError::Syntax { .. })));
    Ok(())
}

#[tokio::test]
async fn an_explanation_has_its_operators() -> Outcome {
    let (pets, other) = (file(PETS)?, file("<urn:a> <urn:p> 1 .")?);
    let federation = Federation::builder().with_file(other.path()).with_named_file("pets", pets.path()).build().await?;
    let federation: Federation = federation.without(&[0]);
    assert_eq!(Vec::from_iter(federation.sources().into_iter().map(|source| source.name)), ["pets"]);
    let operators = federation.explain(&Query::parse("SELECT * { ?s ?p ?o }")?).await?.operators;
    assert!(!operators.is_empty());
    for OperatorExplanation { depth, name, detail, sources, request, fallback, join, .. } in operators {
        let _: (usize, [String; 2], Vec<usize>, [Option<String>; 2], Option<usize>) =
            (depth, [name, detail], sources, [request, fallback], join);
    }
    Ok(())
}

#[tokio::test]
async fn every_new_setting_and_name_is_there() -> Outcome {
    let faulty = file("<urn:a> <urn:p> 1 .\n<urn:a> oops .\n")?;
    let login = Endpoint::new("http://127.0.0.1:1/").with_client_credentials("http://127.0.0.1:1/", "id", "secret");
    let builder =
        || Federation::builder().with_login(login.clone()).with_max_unpacked_bytes(1_u64).with_file(faulty.path());
    assert_eq!(builder().build().await?.sources().len(), 1);
    assert!(matches!(builder().with_strict_data().build().await, Err(FederationError::File(_))));
    assert_eq!(
        serde_json::to_string(&(Cause::SourcesNotAsked, Cause::LinksRefused, SourceKind::Fragments))?,
        r#"["sources_not_asked","links_refused","fragments"]"#
    );
    Ok(())
}
