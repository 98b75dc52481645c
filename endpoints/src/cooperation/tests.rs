//! Fuzzes the decoders, and pins the bytes that the specification gives. Every run tries the same inputs, unless
//! `PROPTEST_CASES` asks for more or `PROPTEST_RNG_SEED` for others.

use super::*;
use oxrdf::{BlankNode, Literal, NamedNode, Term};
use proptest::collection::{btree_set, vec};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use sluff_planner::statistics::Cardinality;
use std::fmt::Debug;

fn ids(numbers: std::ops::Range<u32>) -> Vec<Id> {
    numbers.map(|number| Id::digest(&number.to_be_bytes())).collect()
}

fn key_form() -> impl Strategy<Value = KeyForm> {
    let shape = (1..40_u8, 1..=32_u8, 0..=32_u8).prop_map(|(a, b, c)| FilterShape::decode(&[a, b, c]).unwrap());
    let smaller = any::<u32>().prop_map(|candidates| KeyForm::Smaller { candidates: candidates as usize });
    prop_oneof![Just(KeyForm::Ids), shape.prop_map(KeyForm::Filter), smaller]
}

fn key_set() -> impl Strategy<Value = KeySet> {
    (0..5_u32, key_form()).prop_map(|(keys, form)| KeySet::new(ids(0..keys), form))
}

fn message() -> impl Strategy<Value = Message> {
    let table = || any::<u128>().prop_map(TableName);
    let molecules = || vec(vec(any::<char>(), 0..8).prop_map(String::from_iter), 0..3);
    let held = (any::<Option<u128>>(), table(), 0..3_usize);
    let held =
        held.prop_map(|(peer, table, column)| KeySource::Table { peer: peer.map(Id), view: table.view(), column });
    let sources = vec(prop_oneof![key_set().prop_map(KeySource::Given), held], 0..3);
    let conditions = vec((0..300_usize, sources).prop_map(|(column, sources)| Condition { column, sources }), 0..3);
    let rows = btree_set(0..200_usize, 0..20).prop_map(Selection::new);
    prop_oneof![
        (molecules(), 0..1_usize << 31).prop_map(|(molecules, cap)| Message::Count { molecules, cap }),
        molecules().prop_map(|molecules| Message::Open { molecules }),
        (table(), 0..3_usize, key_form()).prop_map(|(table, column, form)| Message::Keys {
            view: table.view(),
            column,
            form
        }),
        (table(), conditions).prop_map(|(table, conditions)| Message::Reduce { table, conditions }),
        (table(), vec(0..3_usize, 0..3)).prop_map(|(table, columns)| Message::Ids { table, columns }),
        (table(), rows, any::<bool>()).prop_map(|(table, rows, closes)| Message::Terms { table, rows, closes }),
        vec(table(), 0..3).prop_map(|tables| Message::Close { tables }),
    ]
}

fn terms() -> [Term; 5] {
    [
        NamedNode::new_unchecked("urn:a").into(),
        BlankNode::new_unchecked("a").into(),
        Literal::new_simple_literal("urn:a").into(),
        Literal::new_language_tagged_literal_unchecked("é\0", "en").into(),
        Literal::new_typed_literal("01", NamedNode::new_unchecked("urn:t")).into(),
    ]
}

fn term_rows(cells: &[u32]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let spell = |cell: u32, output: &mut Vec<u8>| terms()[cell as usize].write(output);
    Rows::write_cells((cells.len(), 1), cells.iter().copied(), spell, &mut bytes);
    bytes
}

/// Well-formed bodies of every kind, and noise.
fn body() -> impl Strategy<Value = Vec<u8>> {
    let summary = Summary { rows: 300, keys: vec![1, 300], has_blank_nodes: true };
    let opened = Opened { identity: Some(Id(1)), peers: ids(0..2), tables: vec![(TableName(2), summary.clone())] };
    let counts = vec![Cardinality::Unknown, Cardinality::Exact(u64::MAX), Cardinality::AtLeast(7)];
    let replies = vec![opened.encode(), counts.encode(), Reduced { summary, peer_bytes: 9 }.encode()];
    prop_oneof![
        4 => message().prop_map(|message| message.encode()),
        1 => key_set().prop_map(|keys| keys.encode()),
        1 => vec(0..5_u32, 0..8).prop_map(|cells| term_rows(&cells)),
        1 => proptest::sample::select(replies),
        1 => vec(any::<u8>(), 0..64),
    ]
}

/// Whatever decodes must be usable, and must mean the same when written again.
fn survives<T: Wire + PartialEq + Debug>(bytes: &[u8], exercise: impl Fn(&T)) {
    if let Ok(value) = T::decode(bytes) {
        exercise(&value);
        assert_eq!(T::decode(&value.encode()), Ok(value));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), ..ProptestConfig::default() })]

    #[test]
    fn messages_come_back_as_sent_and_no_prefix_decodes(message in message(), cut: Index) {
        let bytes = message.encode();
        prop_assert_eq!(Message::decode(&bytes[..cut.index(bytes.len())]), Err(DecodeError::Truncated));
        prop_assert_eq!(Message::decode(&bytes), Ok(message));
    }

    #[test]
    fn damaged_bodies_are_refused_or_harmless(body in body(), edits in vec((any::<Index>(), 0..4, any::<u8>()), 16)) {
        for edits in [1, 2, 4].into_iter().flat_map(|together| edits.chunks(together)) {
            let mut bytes = body.clone();
            for (index, kind, byte) in edits {
                let at = index.index(bytes.len() + 1);
                let end = (at + 1).min(bytes.len());
                match kind {
                    0 => drop(bytes.splice(at..end, [*byte])),
                    1 => drop(bytes.splice(at..at, [*byte % 4])),
                    2 => drop(bytes.splice(at..end, [])),
                    _ => drop(bytes.splice(at..end, (u64::MAX >> (byte % 64)).encode())),
                }
            }
            survives(&bytes, |message: &Message| {
                if let Message::Terms { rows, .. } = message {
                    assert!(rows.ranges().is_sorted_by_key(|range| range.start));
                }
            });
            survives(&bytes, |keys: &KeySet| _ = keys.may_contain(Id(u128::MAX >> 40)));
            survives(&bytes, |rows: &Rows<Term>| assert!(rows.iter().all(|row| row.count() == rows.width())));
            survives(&bytes, |rows: &Rows<Id>| assert!(rows.iter().all(|row| row.count() == rows.width())));
            survives(&bytes, |_: &Opened| {});
            survives(&bytes, |_: &Reduced| {});
            survives(&bytes, |_: &Vec<Cardinality>| {});
        }
    }

    #[test]
    fn a_key_set_never_misses_a_key(keys in 0..200_u32, form in key_form()) {
        let set = KeySet::decode(&KeySet::new(ids(0..keys), form).encode()).unwrap();
        prop_assert!(ids(0..keys).into_iter().all(|key| set.may_contain(key)));
    }

    #[test]
    fn a_selection_keeps_its_positions(positions in btree_set(0..100_usize, 0..60)) {
        prop_assert!(Selection::new(positions.iter().copied()).ranges().flatten().eq(positions));
    }
}

#[test]
fn the_examples_of_the_specification_hold() {
    assert_eq!(terms()[0].encode(), b"<\x05urn:a");
    assert_eq!(Id::of(terms()[0].as_ref()), Id(0x3d17d53890b019536d0825fae14a53f3));
    assert_eq!(TableName(0).view().encode(), 0x374708fff7719dd5979ec875d56cd228_u128.encode());
    assert_eq!(term_rows(&[0, 2, 0]), b"\x01\x03\x00<\x05urn:a\x00\"\x05urn:a\x01");
    assert_eq!(Message::decode(b"\x02X\x00"), Err(DecodeError::Version(2)));
}

#[test]
fn terms_keep_their_spelling() {
    let rows = Rows::<Term>::decode(&term_rows(&[0, 1, 2, 3, 4])).unwrap();
    assert!(rows.iter().flatten().eq(&terms()));
}

#[test]
fn few_keys_go_as_ids_and_many_as_a_filter() {
    let smaller = |keys| KeySet::new(ids(0..keys), KeyForm::Smaller { candidates: 10_000 });
    assert!(matches!(smaller(20), KeySet::Ids(_)));
    let filter = smaller(10_000);
    assert!(filter.encode().len() < 11_000);
    assert!(ids(10_000..20_000).into_iter().filter(|key| filter.may_contain(*key)).count() < 250);
}

#[test]
fn sampled_filters_estimate_a_join() {
    let filter = |keys| Filter::new(FilterShape::for_estimates(20_000), ids(keys));
    for (start, share) in [(0, 1.0), (5_000, 0.75), (20_000, 0.0)] {
        let estimate = filter(0..20_000).share_found_in(&filter(start..start + 20_000)).unwrap();
        assert!((estimate - share).abs() < 0.06, "{estimate} for {share}");
    }
    assert_eq!(filter(0..10).share_found_in(&filter(0..20_000)), None);
}
