//! A silent cap is found, whatever its number and whatever is remembered.

use super::{builder, listed_in, repeated};
use crate::support::{self, answer, numbered, query, run};
use mock_endpoints::Behaviour;

fn capped(rows: usize) -> Behaviour {
    Behaviour { row_cap: Some(rows), ..Behaviour::default() }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_directory_hides_no_cap() {
    for cap in [1_000, 777, 13] {
        let host = numbered(3 * cap, ":sN :name 'N' .", capped(cap));
        let directory = support::directory([&host]).await;
        let current = std::fs::read_to_string(&directory).unwrap();
        assert!(
            current.contains(&format!("maxRows \"{cap}\"")) || current.contains(&format!("maxRows {cap}")),
            "{current}"
        );
        // Earlier releases did not write the cap down.
        for text in [current.clone(), current.replace("maxRows", "unknownTerm")] {
            std::fs::write(&directory, text).unwrap();
            let outcome = run(&listed_in(&directory).await, &query("SELECT * { ?s :name ?n }")).await;
            assert_eq!(outcome.complete().len(), 3 * cap);
            assert!(outcome.notes("read in pages"));
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cap_that_was_set_after_longer_answers_is_found() {
    let host = numbered(300, ":sN :name 'N' .", Behaviour::default());
    let (federation, names) = (support::federation([&host]).await, query("SELECT * { ?s :name ?n }"));
    assert_eq!(run(&federation, &names).await.complete().len(), 300);
    for cap in [100, 77] {
        host.set_behaviour(capped(cap));
        assert_eq!(run(&federation, &names).await.complete().len(), 300);
        host.set_behaviour(Behaviour::default());
        assert_eq!(run(&federation, &names).await.complete().len(), 300);
    }
    let few = run(&federation, &query("SELECT * { ?s :name '7' }")).await;
    assert_eq!(few.report.sources[0].assumptions, ["no_new_cap"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_marker_that_comes_last_by_chance_vouches_for_no_summary() {
    for seed in 0..40 {
        let host = numbered(4, ":sN :pN 1 ; :q 2 .", Behaviour { shuffle: true, seed, ..capped(7) });
        let federation = listed_in(&support::directory([&host]).await).await;
        let text = "SELECT * { { ?s :p0 ?o } UNION { ?s :p1 ?o } UNION { ?s :p2 ?o } UNION { ?s :p3 ?o } }";
        assert_eq!(run(&federation, &query(text)).await.complete().len(), 4, "{seed}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_small_odd_cap_on_the_user_s_own_words_is_found() {
    for cap in [2, 7, 31] {
        let host = numbered(45, ":sN :name 'N' .", capped(cap));
        assert_eq!(answer([&host], "SELECT * { ?s :name ?n }").await.complete().len(), 45);
        let text = format!("SELECT * {{ SERVICE <{}> {{ ?s :name ?n }} }}", host.url());
        assert_eq!(run(&builder().build().await.unwrap(), &query(&text)).await.complete().len(), 45);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_odd_cap_on_keys_is_found_wherever_the_marker_comes() {
    let keys = super::host(&repeated(20, ":kN a :Key ."));
    let values = (0..9).map(|value| format!("{value}")).collect::<Vec<_>>().join(", ");
    for cap in 41..57 {
        let host =
            numbered(900, &format!(":kN :p {values} ."), Behaviour { shuffle: true, seed: cap as u64, ..capped(cap) });
        let brief = sluff::Tuning { sample_rows: 0, many_sources: 2, fetches_whole: false, ..Default::default() };
        let joined = query("SELECT * { ?k a :Key ; :p ?v }").with_tuning(brief);
        assert_eq!(run(&support::federation([&keys, &host]).await, &joined).await.complete().len(), 180, "{cap}");
    }
}
