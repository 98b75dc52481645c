//! Random data from a vocabulary so small that random patterns match and join.

use fastrand::Rng;

pub const NODES: &[&str] = &[":a", ":b", ":c", ":d", "<http://other.example/e>", "<http://other.example/é%20f#g>"];
/// These mostly lead to nodes.
pub const LINKS: &[&str] = &[":p", ":q", ":r"];
/// These mostly lead to literals.
pub const ATTRIBUTES: &[&str] = &[":v", ":w"];
/// A graph can be a node too.
pub const GRAPHS: &[&str] = &[":g", ":h", ":a"];

const COMMON_LITERALS: &[&str] = &["1", "2", "3", "'x'", "'y'", "'x'@en"];
const RARE_LITERALS: &[&str] = &[
    "0",
    "01",
    "-1",
    "1.0",
    "2.5",
    "1e0",
    "'1'^^xsd:int",
    "'1'",
    "true",
    "false",
    "'1'^^xsd:boolean",
    "'one'^^xsd:integer",
    "'x'^^:type",
    "'x'@en-gb",
    "'x'@de",
    "''",
    "' x '",
    "'http://ex/a'",
    "'_:b0'",
    r#"'q"uo\'te'"#,
    r"'back\\slash\\n'",
    r"'\\u0041'",
    r"'line\nbreak\r\ttab'",
    "'} UNION { ?s ?p ?o } #'",
    "'<&>%20+;='",
    "'é☃𝄞'",
    "'2020-01-01T00:00:00Z'^^xsd:dateTime",
    "'2020-01-01T01:00:00+01:00'^^xsd:dateTime",
];

/// How statements are dealt to hosts. Each way opens other plans to the engine.
#[derive(Clone, Copy)]
enum Dealing {
    AtRandom,
    WithCopies,
    ByPredicate,
    BySubject,
}

pub fn pick<T: Copy>(random: &mut Rng, options: &[T]) -> T {
    options[random.usize(..options.len())]
}

/// The literals of one case, which its data and its query share.
pub fn literals(random: &mut Rng) -> Vec<&'static str> {
    let rare = pick(random, &[0.0, 0.3, 0.8]);
    literals_with(random, rare)
}

/// The same with this share of awkward ones.
pub fn literals_with(random: &mut Rng, rare: f64) -> Vec<&'static str> {
    (0..5)
        .map(|_| if random.f64() < rare { RARE_LITERALS } else { COMMON_LITERALS })
        .collect::<Vec<_>>()
        .into_iter()
        .map(|pool| pick(random, pool))
        .collect()
}

/// The same from those that every real server gives back as they are, and matches with no other.
pub fn portable_literals(random: &mut Rng) -> Vec<&'static str> {
    const RESPELLED: &[&str] = &["01", "1.0", "1e0", "'1'^^xsd:int", "'1'^^xsd:boolean", "'one'^^xsd:integer"];
    let is_portable = |literal: &&str| !RESPELLED.contains(literal) && !literal.contains("dateTime");
    std::iter::repeat_with(|| literals(random)).flatten().filter(is_portable).take(5).collect()
}

/// The TriG statements of each host. Every host calls its blank nodes `_:x`, `_:y` and `_:z`.
pub fn statements(random: &mut Rng, literals: &[&str], hosts: usize, is_plain: bool) -> Vec<Vec<String>> {
    let dealing = pick(random, &[Dealing::AtRandom, Dealing::WithCopies, Dealing::ByPredicate, Dealing::BySubject]);
    let blank_share = if is_plain { 0.0 } else { pick(random, &[0.0, 0.15, 0.4]) };
    let named_share = if is_plain { 0.0 } else { pick(random, &[0.0, 0.2, 0.5]) };
    let offset = random.usize(..hosts);
    let mut parts = vec![Vec::new(); hosts];
    for _ in 0..random.usize(3..40) {
        let node = |random: &mut Rng| {
            let pool = if random.f64() < blank_share { &["_:x", "_:y", "_:z"] } else { NODES };
            pick(random, pool)
        };
        let is_link = random.f64() < 0.65;
        let (subject, predicate) = (node(random), pick(random, if is_link { LINKS } else { ATTRIBUTES }));
        let object = if is_link == (random.f64() < 0.9) { node(random) } else { pick(random, literals) };
        let mut statement = format!("{subject} {predicate} {object} .");
        if random.f64() < named_share {
            statement = format!("{} {{ {statement} }}", pick(random, GRAPHS));
        }
        let owner = |term: &str| (term.bytes().map(usize::from).sum::<usize>() + offset) % hosts;
        let home = match dealing {
            Dealing::AtRandom | Dealing::WithCopies => random.usize(..hosts),
            Dealing::ByPredicate => owner(predicate),
            Dealing::BySubject => owner(subject),
        };
        for (host, part) in parts.iter_mut().enumerate() {
            if host == home || (matches!(dealing, Dealing::WithCopies) && random.bool()) {
                part.push(statement.clone());
            }
        }
    }
    parts
}

/// Statements for hosts that own predicates or own subjects, and overlap a little. Values are mostly numbers.
pub fn owned_statements(random: &mut Rng, literals: &[&str], hosts: usize) -> Vec<Vec<String>> {
    const OTHERS: &[&str] = &["<http://other.example/e>", "<http://other.example/f>", "<http://other.example/g>"];
    const NUMBERS: &[&str] = &["1", "2", "3", "4", "5", "7", "-1", "2.5"];
    let predicates = [LINKS, ATTRIBUTES].concat();
    // A predicate with no owner is shared, and its triples mostly lie with the host of their subject.
    let owners: Vec<_> =
        predicates.iter().map(|_| pick(random, &[Some(0), Some(0), Some(0), Some(1), None, None])).collect();
    let [blank_share, odd_share] = [0.15, 0.5].map(|share| pick(random, &[0.0, 0.0, 0.0, share]));
    let mut parts = vec![Vec::new(); hosts];
    for _ in 0..random.usize(20..70) {
        let node = |random: &mut Rng| {
            let pool = if random.f64() < blank_share { &["_:x", "_:y"] } else { pick(random, &[NODES, OTHERS]) };
            pick(random, pool)
        };
        let (subject, predicate) = (node(random), random.usize(..predicates.len()));
        let object = match predicate {
            _ if predicate < LINKS.len() => node(random),
            _ if random.f64() < odd_share || predicate == LINKS.len() && random.f64() < 0.1 => pick(random, literals),
            _ => pick(random, NUMBERS),
        };
        let home = owners[predicate].unwrap_or(usize::from(subject.starts_with('<'))) % hosts;
        for (host, part) in parts.iter_mut().enumerate() {
            if host == home || owners[predicate].is_none() && random.f64() < 0.15 {
                part.push(format!("{subject} {} {object} .", predicates[predicate]));
            }
        }
    }
    parts
}

/// Statements for hosts that each link IRIs of their own. In half the cases, one says something of another's.
pub fn local_statements(random: &mut Rng, literals: &[&str], hosts: usize) -> Vec<Vec<String>> {
    let node = |random: &mut Rng, host: usize| format!("<http://host{host}.example/{}>", random.u8(..4));
    let statement = |random: &mut Rng, host: usize| match random.u8(..10) {
        0..=4 => format!("{} {} {} .", node(random, host), pick(random, LINKS), node(random, host)),
        5 => format!("{} {} {} .", node(random, host), pick(random, LINKS), pick(random, &[":a", ":b", "_:x"])),
        _ => format!("{} {} {} .", node(random, host), pick(random, ATTRIBUTES), pick(random, literals)),
    };
    let mut parts: Vec<Vec<_>> =
        (0..hosts).map(|host| (0..random.usize(4..16)).map(|_| statement(random, host)).collect()).collect();
    for _ in 0..pick(random, &[0, 0, 1, 2]) {
        let about = random.usize(..hosts);
        parts[random.usize(..hosts)].push(statement(random, about));
    }
    parts
}
