//! The cost model, with all its constants. Costs are in rows moved.

use crate::logical::{Node, Operator};
use crate::molecule::{Atom, Molecule};
use crate::statistics::{Cardinality, MoleculeStatistics};
use spargebra::algebra::{Expression, Function};

/// A round of requests takes as long as moving this many rows.
pub const ROUND: f64 = 3_000.0;
/// What one more request in a round adds to it.
pub const REQUEST: f64 = 60.0;
/// Sending a key, against fetching a row: it travels uncompressed, and is parsed and looked up.
pub const KEY: f64 = 2.0;
/// Forming a row here, against fetching one.
pub const LOCAL_ROW: f64 = 0.02;
/// Keeping a row on a cooperating host, with its part of the filters and of the rows that are fetched after all.
pub const KEPT_ROW: f64 = 0.35;
/// The rounds of a cooperative join for estimates, ids and terms. Opening takes the place of the plain plan's first round.
pub const REDUCTION_ROUNDS: f64 = 3.0;
/// A molecule on hosts is reduced about once, by a message that waits for another.
pub const REDUCTION_ROUNDS_PER_MOLECULE: f64 = 2.0;
/// The bandwidth assumed for every host, in rows.
pub const ROWS_PER_SECOND: f64 = 50_000.0;
/// The weights of the Bloom estimate and of the basic utility in a plan's utility.
pub const UTILITY_WEIGHTS: (f64, f64) = (0.8, 0.2);

/// The matches assumed of a source that did not say.
const UNCOUNTED_ROWS: f64 = 1_000.0;
/// Sizes are heavy-tailed: what passes a cap usually passes it by far.
const BEYOND_CAP: f64 = 40.0;
/// The rows assumed of a path from a fixed term.
pub const ANCHORED_PATH_ROWS: f64 = 100.0;
/// The rows assumed of what only a remote endpoint could count.
pub const UNKNOWN_ROWS: f64 = 1e7;
/// The rows assumed of a `SERVICE` clause with no input bindings: more than it pays to send as keys.
pub const SERVICE_ROWS: f64 = 5_000.0;
/// The most matches that other sources may have beside a giant which is to do the work.
pub const OUTSIDE_ROWS: f64 = 2_000.0;
/// A giant has at least so many matches for each of theirs.
pub const GIANT_FACTOR: f64 = 10.0;
/// A row that a source works on and does not send.
pub const SERVER_ROW: f64 = 0.05;
/// The share of rows assumed to pass a condition that only whole solutions can be put to, and a negation.
pub const PASSING: (f64, f64) = (0.1, 0.5);
/// Under a limit, the rows that are taken to be read for each that passes a condition or a join here.
pub const TRIES: f64 = 200.0;
/// The levels assumed of a path, and the nodes that one node leads to.
pub const PATH: (f64, f64) = (4.0, 5.0);
/// The matches assumed of a subject, and of an object, where no sample tells.
pub const FAN_OUT: (f64, f64) = (1.5, 4.0);

/// The least rows that each source sends of a molecule, however many sources there are.
const MIN_SAMPLE: usize = 4;
/// The most that it sends of one with no constant.
const OPEN_SAMPLE: usize = 32;
/// A molecule with a fixed subject or object is likely to fit into a larger sample whole.
const ANCHORED_SAMPLE_FACTOR: usize = 8;
/// The share of matches assumed to pass a test of language or kind, a bound, and a search for a word or a year.
const SELECTIVITY: (f64, f64, f64) = (0.6, 0.3, 0.02);
/// The groups assumed of some rows, as a share of them.
pub const GROUPS: f64 = 0.1;
/// Counting a shared pattern takes further rounds, so it pays only for this many times the rows that shipping does.
pub const COUNTING_FACTOR: f64 = 4.0;
/// The least rows that a source is asked to sort to the top.
const FIRST_ORDERED_WAVE: usize = 20;
/// The share of hosts that a routed key is sent to beside its own.
const STRAY_KEYS: f64 = 0.01;
/// Hosts with summaries are small, or they could not have been read, so any plan of theirs will do.
pub const MAX_COLOCATED_PATTERNS: usize = 16;
/// Endpoints plan long conjunctions badly.
pub const MAX_MOLECULE_PATTERNS: usize = 8;
/// Under a limit, the least rows that a join starts with. A request for fewer costs the same.
const FIRST_WAVE: usize = 200;
/// Each wave has this many times the rows of the one before.
pub const WAVE_GROWTH: usize = 8;
/// A source's matches are fetched whole rather than in a sample larger than this.
pub const MAX_SAMPLE: usize = 20_000;
/// The most keys, over all hosts, that are sent for a later pattern before it is known whether their rows get there.
pub const PREFETCHED_KEYS: usize = 4_000;
/// Under saturation only a few plans run at once, or there would be no later ones to save.
pub const PLANS_UNDER_SATURATION: usize = 4;

impl Cardinality {
    /// A number to plan with.
    pub fn estimate(self) -> f64 {
        match self {
            Self::Unknown => UNCOUNTED_ROWS,
            Self::Exact(count) | Self::About(count) => count as f64,
            Self::AtLeast(count) => (count as f64 * BEYOND_CAP).max(UNCOUNTED_ROWS),
        }
    }
}

impl MoleculeStatistics {
    /// The estimated matches on all hosts.
    pub fn total(&self) -> f64 {
        self.hosts.iter().map(|host| host.cardinality.estimate()).sum()
    }
}

/// How many of a host's rows are worth as much as `keys` keys, sent in `rounds` rounds that it shared with `hosts`.
pub fn worth_of_keys(keys: usize, rounds: usize, hosts: usize) -> u64 {
    ((KEY + 0.5) * keys as f64 + rounds as f64 * (REQUEST + ROUND / hosts.max(3) as f64)) as u64
}

/// The rows of connected molecules on one host, from the rows of each.
///
/// A fixed subject or object narrows the whole group. Otherwise it has about as many rows as its largest part.
pub(crate) fn joined_rows<'a>(parts: impl Iterator<Item = (&'a Molecule, f64)>) -> f64 {
    let (anchored, free): (Vec<_>, Vec<_>) = parts.partition(|(molecule, _)| molecule.is_anchored());
    let narrowest = anchored.into_iter().map(|(_, rows)| rows).reduce(f64::min);
    narrowest.or_else(|| free.into_iter().map(|(_, rows)| rows).reduce(f64::max)).unwrap_or_default()
}

/// How many rows of its first molecule a join of `molecules` starts with, where `wanted` solutions will do.
pub fn first_wave(wanted: usize, molecules: usize) -> usize {
    if molecules == 1 { wanted.max(1) } else { wanted.saturating_mul(4).max(FIRST_WAVE) }
}

/// How many matches to ask of a host that has given `known`, where `wanted` would do. `None` means all.
pub fn sample_size(wanted: usize, known: usize, cardinality: Cardinality) -> Option<usize> {
    let rows = wanted.max(2 * known);
    let is_most = matches!(cardinality, Cardinality::Exact(count) if count / 2 <= rows as u64);
    (rows <= MAX_SAMPLE && !is_most).then_some(rows)
}

/// About how many rows `node` starts from when it has no input bindings. `matches` tells those of a molecule.
pub(crate) fn starting_rows(node: &Node, matches: &impl Fn(&Atom) -> f64) -> f64 {
    let below = || node.children().into_iter().map(|child| starting_rows(child, matches));
    match &node.operator {
        Operator::Bgp(atoms) => atoms.iter().map(matches).reduce(f64::min).unwrap_or(1.0),
        Operator::Closure(closure) if closure.ends.iter().any(|end| end.constant().is_some()) => ANCHORED_PATH_ROWS,
        Operator::Closure(_) | Operator::Service(_) => UNKNOWN_ROWS,
        Operator::Values { rows, .. } => rows.len() as f64,
        Operator::Join(parts) => {
            let has_patterns = parts.iter().map(|part| !part.atoms().is_empty() || !part.certain.is_empty());
            below()
                .zip(has_patterns)
                .filter(|(_, counts)| *counts)
                .map(|(rows, _)| rows)
                .reduce(f64::min)
                .unwrap_or(1.0)
        }
        Operator::Union(_) => below().sum(),
        Operator::Wave { .. } => 1.0,
        Operator::Group { .. } => below().sum::<f64>() * GROUPS,
        Operator::Distinct(inner) if inner.mentions().len() > inner.possible.len() => below().sum::<f64>() * GROUPS,
        // It takes no input bindings, so it does best to give them.
        Operator::Slice { length: Some(length), .. } => below().fold(*length as f64, f64::min),
        _ => below().next().unwrap_or(1.0),
    }
}

/// How many matches a probe brings from each of `sources`, where all together should bring about `rows`.
///
/// The sample of an anchored molecule is often all of it. That of an open one only shows what its values are like, and
/// hardly that is needed where keys will reach it: all `keyed` molecules of the query share one.
pub fn probe_sample(molecule: &Molecule, rows: usize, sources: usize, keyed: Option<usize>) -> usize {
    let (factor, most) = match keyed {
        _ if molecule.is_anchored() => (ANCHORED_SAMPLE_FACTOR, ANCHORED_SAMPLE_FACTOR * OPEN_SAMPLE),
        Some(keyed) => (1, (4 * OPEN_SAMPLE / keyed.max(1)).clamp(MIN_SAMPLE, OPEN_SAMPLE / 2)),
        None => (1, OPEN_SAMPLE),
    };
    (rows * factor / sources.max(4)).max(rows.min(MIN_SAMPLE * factor)).min(most)
}

/// How many rows of its driver an ordered join starts with, where `wanted` solutions will do.
pub fn first_ordered_wave(wanted: usize) -> usize {
    wanted.saturating_mul(4).max(FIRST_ORDERED_WAVE)
}

/// The share of a molecule's matches that pass its filters. Probes count without them.
pub fn selectivity(molecule: &Molecule) -> f64 {
    fn of(condition: &Expression) -> f64 {
        use Expression as E;
        let is_language = |part: &E| matches!(part, E::FunctionCall(Function::Lang, _));
        match condition {
            E::And(a, b) => (of(a) * of(b)).min(SELECTIVITY.2),
            // The second half of a weakened condition is for rare values.
            E::Or(a, _) => of(a),
            E::Less(..) | E::LessOrEqual(..) | E::Greater(..) | E::GreaterOrEqual(..) | E::Coalesce(_) => SELECTIVITY.1,
            E::Equal(a, _) | E::In(a, _) if !is_language(a) => SELECTIVITY.2,
            E::FunctionCall(Function::Contains | Function::StrStarts | Function::StrEnds, _) => SELECTIVITY.2,
            _ => SELECTIVITY.0,
        }
    }
    molecule.filters.iter().map(of).product()
}

/// Whether a molecule's filters leave few of its matches.
pub(crate) fn is_search(molecule: &Molecule) -> bool {
    selectivity(molecule) <= SELECTIVITY.2
}

/// How many of `total` matches share a value, where `seen` of them have `values` different ones.
///
/// A sample with few values, such as classes or countries, has probably shown the common ones. They have all the matches.
pub fn fan_out(seen: usize, values: usize, total: f64) -> f64 {
    const REPEATS_OF_A_CLASS: usize = 4;
    let rows = if values * REPEATS_OF_A_CLASS <= seen { total.max(seen as f64) } else { seen as f64 };
    rows / values as f64
}

/// How many of `hosts` a key is sent to, where `routed` of them get only the keys that they are likely to have.
pub fn spread(hosts: usize, routed: usize) -> f64 {
    (hosts - routed) as f64 + (routed as f64).min(1.0 + routed as f64 * STRAY_KEYS)
}

/// Where a probe of one of very many `sources` stops counting. Their work adds up, and one's size matters little.
pub fn brief_count_cap(count_cap: usize, sources: usize) -> usize {
    (count_cap.saturating_mul(5) / sources.max(5)).max(count_cap.min(32))
}

/// Whether plans that have not finished can be left out, because `threshold` of all expected rows have been found.
///
/// Utilities are only relative, so those of the finished plans tell how many rows one is worth.
pub fn is_saturated(threshold: f64, finished_utility: f64, all_utility: f64) -> bool {
    finished_utility >= threshold * all_utility
}
