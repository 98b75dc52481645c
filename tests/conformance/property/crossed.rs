//! Draws a case that has given [features](super::features).

use super::case::{Case, Host, Setting, draw_tuning, settings};
use super::data::{self, NODES, pick};
use super::features::{Delay, Features, KINDS, Memory, Trouble};
use super::meaning::LABELS;
use super::queries::{Generator, SERVICE};
use super::syntax::{Kind as Phrase, Syntax};
use super::{analytic, faults};
use crate::conformance::deployment::Kind;
use fastrand::Rng;
use mock_endpoints::Behaviour;
use sluff::Tuning;
use std::time::Duration;

const TRIPLE_TERMS: &[&str] = &["<<( :a :p :b )>>", "<<( :b :v 1 )>>"];
const AXIOMS: &[&str] = &[
    ":q rdfs:subPropertyOf :p .",
    ":w rdfs:subPropertyOf :v .",
    ":r rdfs:domain :C .",
    ":p rdfs:range :D .",
    ":D rdfs:subClassOf :C .",
    ":r owl:inverseOf :q .",
    ":r a owl:SymmetricProperty .",
];
const ODD_AXIOMS: &[&str] =
    &[":odd1 rdfs:subPropertyOf :p .", ":odd1 rdfs:subClassOf :C .", ":odd2 rdfs:subClassOf :D ."];
/// Enough matches for the rules to fire at their real thresholds.
const BALLAST: usize = 1_050;

const SLOW: &[Setting<Behaviour>] = settings![latency = Duration::from_millis(120)];
const DELAYS: &[Setting<Behaviour>] = settings![
    latency = Duration::ZERO,
    latency = Duration::from_millis(10),
    latency = Duration::from_millis(40),
    latency = Duration::from_millis(120)
];

/// `None` where the query has come out without one of the features.
pub fn draw(seed: u64, features: Features, is_monotonic: bool, random: &mut Rng) -> Option<Case> {
    let mut literals = data::literals_with(random, if features.has_odd_terms { 0.8 } else { 0.0 });
    if features.has_triple_terms {
        literals.extend(TRIPLE_TERMS);
    }
    let is_analytic = !features.has_graphs && random.u8(..3) == 0;
    let query = query(features, is_analytic, is_monotonic, &literals, random);
    let text = query.to_string();
    if features.has_graphs && !text.contains("GRAPH") && !text.contains("FROM") {
        return None;
    }
    let kinds = kinds(features, random);
    let mut statements = statements(features, is_analytic, &literals, kinds.len(), random);
    let is_ample = features.has_real_thresholds && features.trouble == Trouble::None && random.u8(..8) == 0;
    if is_ample {
        let ballast = pick(random, &[":nN :r :d .", ":nN :w 2 .", ":a :q :nN ."]);
        statements[1.min(kinds.len() - 1)].extend((0..BALLAST).map(|n| ballast.replace('N', &n.to_string())));
    }
    let host = |(place, (kind, statements)): (usize, (Kind, _))| Host {
        kind,
        settings: behaviour(features, place, kind, random),
        statements,
    };
    let hosts = kinds.into_iter().zip(statements).enumerate().map(host).collect();
    let service =
        if text.contains(SERVICE) { data::statements(random, &literals, 1, true).concat() } else { Vec::new() };
    let mut tuning = Vec::new();
    if !features.has_real_thresholds {
        let unchecked: &[Setting<Tuning>] = settings![checked_summaries = 0];
        tuning = draw_tuning(random, is_analytic);
        tuning.extend(unchecked.iter().filter(|_| random.bool()));
    }
    Some(Case { seed, hosts, service, query, tuning, stop: None, features })
}

fn kinds(features: Features, random: &mut Rng) -> Vec<Kind> {
    let is_alone = features.kind == Kind::Endpoint && random.u8(..4) == 0;
    let mut kinds = if is_alone { vec![Kind::Endpoint] } else { vec![features.kind, Kind::Endpoint] };
    kinds.extend((0..if is_alone { 0 } else { pick(random, &[0, 0, 1, 2]) }).map(|_| pick(random, KINDS)));
    if features.directory != Memory::None {
        kinds.iter_mut().filter(|kind| **kind == Kind::Endpoint).for_each(|kind| *kind = Kind::Indexed);
    }
    kinds
}

fn behaviour(features: Features, place: usize, kind: Kind, random: &mut Rng) -> Vec<Setting<Behaviour>> {
    let mut settings = faults::harmless(random);
    if matches!(kind, Kind::Endpoint | Kind::Indexed | Kind::Cooperating) && (place < 2 || random.bool()) {
        settings.extend(match features.trouble {
            Trouble::None => Vec::new(),
            Trouble::Dialect => faults::dialect(random),
            Trouble::SilentCap => faults::silent_cap(random),
            Trouble::Fault => faults::fault(random),
        });
    }
    match features.delay {
        Delay::FirstIsSlow if place == 0 => settings.extend(SLOW),
        Delay::Mixed => settings.push(pick(random, DELAYS)),
        _ => {}
    }
    settings
}

fn query(
    features: Features,
    is_analytic: bool,
    is_monotonic: bool,
    literals: &[&'static str],
    random: &mut Rng,
) -> Syntax {
    let query = match is_analytic {
        true => analytic::query(random, is_monotonic),
        false => Generator::new(random, literals, is_monotonic).with_features(features).query(),
    };
    match features.has_labels {
        true => {
            Syntax::Phrase(Phrase::Fixed, vec!["SELECT * { {".into(), query, "}".into(), LABELS.into(), "}".into()])
        }
        false => query,
    }
}

/// The statements of each host.
fn statements(
    features: Features,
    is_analytic: bool,
    literals: &[&str],
    hosts: usize,
    random: &mut Rng,
) -> Vec<Vec<String>> {
    let mut parts = match is_analytic {
        true => data::owned_statements(random, literals, hosts),
        false => data::statements(random, literals, hosts, false),
    };
    if features.delay == Delay::FirstIsSlow && random.bool() {
        // A source that alone has some predicates is trusted with their joins, which a slow one must not be too soon.
        let is_its_own = |statement: &mut String| [" :q ", " :r ", " :w "].iter().any(|own| statement.contains(own));
        let moved = Vec::from_iter(parts[1..].iter_mut().flat_map(|part| part.extract_if(.., is_its_own)));
        parts[0].extend(moved);
    }
    let (facts, axioms) = further_statements(features, random);
    facts.into_iter().for_each(|fact| parts[random.usize(..hosts)].push(fact));
    for statement in parts.iter_mut().flatten() {
        let (graph, triple) =
            statement.strip_suffix(" }").and_then(|rest| rest.split_once(" { ")).unwrap_or(("", statement));
        let graph = if graph.is_empty() && random.u8(..4) == 0 { pick(random, data::GRAPHS) } else { graph };
        let graph = respelled(graph, features, random);
        let triple = Vec::from_iter(triple.split(' ').map(|word| respelled(word, features, random))).join(" ");
        *statement = if features.has_graphs && !graph.is_empty() { format!("{graph} {{ {triple} }}") } else { triple };
    }
    axioms.into_iter().for_each(|axiom| parts[random.usize(..hosts)].push(axiom));
    // The last statements of an endpoint are those that a stale memory lacks.
    parts.iter_mut().for_each(|part| random.shuffle(part));
    parts
}

/// The facts that the features call for, and the statements that must stand in a default graph as they are.
fn further_statements(features: Features, random: &mut Rng) -> (Vec<String>, Vec<String>) {
    let (mut facts, mut fixed) = (Vec::new(), Vec::new());
    if features.reasons {
        let (odd_axioms, classes): (_, &[_]) = if features.has_odd_terms {
            (ODD_AXIOMS, &[":C", ":D", ":odd1", ":odd2"])
        } else {
            (&[][..], &[":C", ":D"])
        };
        fixed.extend(AXIOMS.iter().chain(odd_axioms).filter(|_| random.bool()).map(ToString::to_string));
        facts.extend((0..4).map(|_| format!("{} a {} .", pick(random, NODES), pick(random, classes))));
        facts.extend(odd_axioms.first().map(|_| format!("{} :odd1 {} .", pick(random, NODES), pick(random, NODES))));
    }
    if features.follows_same_as {
        fixed.extend([":za owl:sameAs :a .", ":b owl:sameAs :zb ."].map(ToString::to_string));
    }
    if features.has_labels {
        facts.extend(
            [":a rdfs:label 'A'@en .", ":b rdfs:label 'B'@en .", ":c rdfs:label 'C'@de ."].map(ToString::to_string),
        );
    }
    (facts, fixed)
}

/// A word of a statement, or by chance another name for it or an odd term in its place.
fn respelled<'a>(word: &'a str, features: Features, random: &mut Rng) -> &'a str {
    match word {
        ":a" if features.follows_same_as && random.bool() => ":za",
        ":b" if features.follows_same_as && random.bool() => ":zb",
        ":c" if features.has_odd_terms && random.bool() => ":odd1",
        ":d" if features.has_odd_terms && random.bool() => ":odd2",
        "3" if features.has_odd_terms && random.bool() => "'3'^^:odd1",
        _ => word,
    }
}
