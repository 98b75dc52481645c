//! One random case: hosts, a query and the engine's thresholds.

use super::data::{self, pick};
use super::features::{Features, Memory, Trouble};
use super::meaning::{self, HELPERS, LABELS, LABELS_WRITTEN_OUT};
use super::queries::{Generator, SERVICE};
use super::syntax::Syntax;
use super::{Property, analytic, crossed, faults};
use crate::conformance::deployment::{Kind, Part};
use crate::conformance::servers::has_named_graphs;
use crate::conformance::specification::{self, Expectation};
use fastrand::Rng;
use mock_endpoints::{Behaviour, PREFIXES, parse_turtle};
use oxrdf::Quad;
use sluff::Tuning;
use spargebra::SparqlParser;
use std::fmt;

/// A change to the default of something, and its description.
pub type Setting<T> = (&'static str, fn(&mut T));

/// Makes a list of settings, each of which is described by its own code.
macro_rules! settings {
    ($($field:ident = $value:expr),* $(,)?) => {
        &[$((stringify!($field = $value), |target| target.$field = $value)),*]
    };
}
pub(super) use settings;

/// Thresholds so small that a few triples take every path through the engine.
/// Each line applies half the time. Two settings have a second line, since without them little else matters.
const TUNINGS: &[&[Setting<Tuning>]] = &[
    settings![batch_rows = 1, batch_rows = 3],
    settings![waiting_rows = 1, waiting_rows = 4],
    settings![first_block = 1, first_block = 2],
    settings![max_block = 2, max_block = 5],
    settings![count_cap = 1, count_cap = 4],
    settings![sample_rows = 0, sample_rows = 6],
    settings![sample_rows = 0],
    settings![fetches_whole = false],
    settings![joins_at_source = false],
    settings![shipping_rows = 0],
    settings![many_sources = 2],
    settings![first_ordered_wave = Some(2)],
    settings![sends_whole_query = false],
    settings![always_cooperates = true],
    settings![always_cooperates = true],
    settings![concurrent_plans = Some(1)],
];

#[derive(Clone)]
pub struct Host {
    pub kind: Kind,
    pub settings: Vec<Setting<Behaviour>>,
    pub statements: Vec<String>,
}

/// What ends a query early.
#[derive(Clone, Copy, Debug)]
pub enum Stop {
    First(u64),
    Requests(u64),
    Saturation(f64),
    CancelAfter(usize),
}

#[derive(Clone)]
pub struct Case {
    pub seed: u64,
    pub hosts: Vec<Host>,
    pub service: Vec<String>,
    pub query: Syntax,
    pub tuning: Vec<Setting<Tuning>>,
    pub stop: Option<Stop>,
    pub features: Features,
}

impl Case {
    /// The case of a seed. Draws again where the query is invalid or huge, and mostly where its answer is empty.
    pub fn generate(property: Property, seed: u64) -> Self {
        let mut random = Rng::with_seed(seed ^ property.number() << 56).fork();
        let features = match property {
            Property::Crossed => Some(Features::draw(&mut random)),
            Property::Laws => Some(lawful(Features::draw(&mut random))),
            _ => None,
        };
        loop {
            let case = match features {
                // Reasoning only adds rows to a monotonic query.
                Some(features) => {
                    crossed::draw(seed, features, property == Property::Laws && seed.is_multiple_of(2), &mut random)
                }
                None => Some(Self::draw(property, seed, &mut random)),
            };
            let Some(case) = case else { continue };
            if case.expectation(&case.parts()).is_some_and(|answer| !answer.rows.is_empty() || random.f64() < 0.1) {
                return case;
            }
        }
    }

    fn draw(property: Property, seed: u64, random: &mut Rng) -> Self {
        let literals = if matches!(property, Property::Real(_)) {
            data::portable_literals(random)
        } else {
            data::literals(random)
        };
        let real: Vec<_>;
        let kinds: &[Kind] = match (property, random.u8(..4)) {
            (Property::Real(products), _) => {
                real = products.iter().copied().map(Kind::Real).collect();
                &real
            }
            (Property::Summarized, 0) => &[Kind::Indexed, Kind::Indexed, Kind::Endpoint, Kind::File],
            (Property::Summarized, _) => &[Kind::Indexed],
            (Property::Faults, 0) => &[Kind::Endpoint, Kind::Cooperating, Kind::Cooperating],
            (Property::Faults, _) | (_, 0 | 1) => &[Kind::Endpoint],
            (_, 2) => &[Kind::Cooperating],
            _ => &[
                Kind::Endpoint,
                Kind::Cooperating,
                Kind::Cooperating,
                Kind::File,
                Kind::Custom,
                Kind::Fragments,
                Kind::Pages,
            ],
        };
        let count = pick(random, &[1, 2, 2, 2, 3, 3, 3, 4]);
        let is_analytic = property == Property::Delegated || property != Property::Whole && random.u8(..3) == 0;
        let statements = if property == Property::Summarized && random.bool() {
            data::local_statements(random, &literals, count)
        } else if is_analytic {
            data::owned_statements(random, &literals, count)
        } else {
            data::statements(random, &literals, count, false)
        };
        let hosts = statements.into_iter().map(|mut statements| {
            let settings = if property == Property::Faults { faults::draw(random) } else { faults::harmless(random) };
            let kind = pick(random, kinds);
            if matches!(kind, Kind::Real(product) if !has_named_graphs(product)) {
                statements.retain(|statement| !statement.ends_with('}'));
            }
            Host { kind, settings, statements }
        });
        let hosts = hosts.collect();
        let query = if is_analytic {
            analytic::query(random, property.is_monotonic())
        } else {
            Generator::new(random, &literals, property.is_monotonic()).query()
        };
        let calls_service = query.to_string().contains(SERVICE);
        let service = if calls_service { data::statements(random, &literals, 1, true).concat() } else { Vec::new() };
        let mut tuning = draw_tuning(random, is_analytic);
        // A whole query would only test the server.
        if matches!(property, Property::Real(_)) {
            let in_parts: &[Setting<Tuning>] = settings![sends_whole_query = false];
            tuning.extend(in_parts);
        }
        if property == Property::Summarized {
            let unchecked: &[Setting<Tuning>] = settings![checked_summaries = 0];
            tuning.extend(unchecked);
        }
        let stop = (property == Property::Stopped).then(|| match random.u8(..4) {
            0 => Stop::First(random.u64(1..6)),
            1 => Stop::Requests(random.u64(1..10)),
            2 => Stop::Saturation(pick(random, &[0.1, 0.9])),
            _ => Stop::CancelAfter(random.usize(..4)),
        });
        Self { seed, hosts, service, query, tuning, stop, features: Features::default() }
    }

    pub fn parts(&self) -> Vec<Part> {
        let part = |host: &Host| Part {
            kind: host.kind,
            behaviour: apply(&host.settings, Behaviour { seed: self.seed, ..Behaviour::default() }),
            quads: match parse_turtle(&host.statements.join(" ")) {
                quads if self.features.has_odd_terms && host.kind.holds_invalid_iris() => {
                    meaning::with_odd_iris(&quads)
                }
                quads => quads,
            },
        };
        self.hosts.iter().map(part).collect()
    }

    pub fn service_quads(&self) -> Vec<Quad> {
        parse_turtle(&self.service.join(" "))
    }

    pub fn algebra(&self) -> Option<spargebra::Query> {
        SparqlParser::new().parse_query(&format!("{PREFIXES}{}", self.query).replace(LABELS, LABELS_WRITTEN_OUT)).ok()
    }

    /// The answer over the merge of `parts`. `None` if the query is invalid or too much work.
    pub fn expectation(&self, parts: &[Part]) -> Option<Expectation> {
        let query = self.algebra()?;
        let merged = meaning::entailed(parts.iter().flat_map(Part::visible_quads).collect(), self.features);
        let mut expectation = specification::evaluate(&query, &merged, &self.service_quads())?;
        expectation.rows.0.iter_mut().for_each(|row| row.retain(|name, _| !HELPERS.contains(&name.as_str())));
        Some(expectation)
    }

    /// The cases that are one step smaller.
    pub fn smaller(&self) -> Vec<Self> {
        let mut cases: Vec<_> = self.query.smaller().into_iter().map(|query| Self { query, ..self.clone() }).collect();
        cases.splice(..0, self.features.simpler().map(|features| Self { features, ..self.clone() }));
        cases
            .extend(shorter(&self.hosts).filter(|hosts| !hosts.is_empty()).map(|hosts| Self { hosts, ..self.clone() }));
        for (place, host) in self.hosts.iter().enumerate() {
            let variants = shorter(&host.statements)
                .map(|statements| Host { statements, ..host.clone() })
                .chain(shorter(&host.settings).map(|settings| Host { settings, ..host.clone() }))
                .chain((host.kind != Kind::Endpoint).then(|| Host { kind: Kind::Endpoint, ..host.clone() }));
            cases.extend(variants.map(|host| {
                let mut case = self.clone();
                case.hosts[place] = host;
                case
            }));
        }
        cases.extend(shorter(&self.service).map(|service| Self { service, ..self.clone() }));
        cases.extend(shorter(&self.tuning).map(|tuning| Self { tuning, ..self.clone() }));
        cases
    }
}

/// Where rules are to hand work to sources, nothing keeps them from it.
pub fn draw_tuning(random: &mut Rng, delegates: bool) -> Vec<Setting<Tuning>> {
    let delegating: &[Setting<Tuning>] = settings![joins_at_source = true, shipping_rows = 0];
    let drawn = TUNINGS.iter().filter_map(|options| if random.bool() { Some(pick(random, options)) } else { None });
    drawn.chain(delegating.iter().copied().filter(|_| delegates)).collect()
}

/// The same without what may cost an answer rows.
fn lawful(features: Features) -> Features {
    let fresh = |memory| if memory == Memory::Stale { Memory::Fresh } else { memory };
    Features { trouble: Trouble::None, directory: fresh(features.directory), cache: fresh(features.cache), ..features }
}

pub fn apply<T>(settings: &[Setting<T>], mut target: T) -> T {
    settings.iter().for_each(|(_, change)| change(&mut target));
    target
}

/// The list without each half, and then without each item.
fn shorter<T: Clone>(items: &[T]) -> impl Iterator<Item = Vec<T>> {
    let (front, back) = items.split_at(items.len() / 2);
    let halves = [front.to_vec(), back.to_vec()].into_iter().filter(|_| items.len() > 3);
    halves.chain((0..items.len()).map(|place| [&items[..place], &items[place + 1..]].concat()))
}

impl fmt::Display for Case {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn names<T>(settings: &[Setting<T>]) -> String {
            settings.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ")
        }
        for host in &self.hosts {
            writeln!(formatter, "{:?} [{}]: {}", host.kind, names(&host.settings), host.statements.join(" "))?;
        }
        if !self.service.is_empty() {
            writeln!(formatter, "{SERVICE}: {}", self.service.join(" "))?;
        }
        writeln!(formatter, "tuning: [{}]", names(&self.tuning))?;
        if self.features != Features::default() {
            writeln!(formatter, "{:?}", self.features)?;
        }
        self.stop.iter().try_for_each(|stop| writeln!(formatter, "stop: {stop:?}"))?;
        write!(formatter, "{}", self.query)
    }
}
