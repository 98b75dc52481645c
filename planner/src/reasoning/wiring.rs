//! A network over the ids of one run, less what the statistics show to be empty.

use super::evaluation::{Cite, Demand, Id, NONE, Support};
use super::network::{self, Network, Place, Source};
use super::rule::{Atom, Ground, OBJECT, PREDICATE, Part, SUBJECT};
use super::symbols::Symbol;
use super::vocabulary::TYPE;
use oxrdf::Term;
use rustc_hash::FxHashMap;

pub(super) type Pattern = [Part<Id>; 3];

pub(super) struct Wiring {
    pub tables: Vec<Table>,
    /// For each lookup, what its matches go into.
    pub lookups: Vec<Vec<Outlet>>,
    /// The triples of the ontologies that match a lookup.
    pub stated: Vec<(usize, [Id; 3], Support)>,
}

#[derive(Default)]
pub(super) struct Table {
    /// The positions that its rows differ in.
    pub is_wanted: [bool; 3],
    pub estimate: f64,
    pub outlets: Vec<Outlet>,
    /// What a demand for all of it comes down to.
    pub for_all: Vec<(Source, Demand)>,
    /// For each position, the positions of sources that a key there is passed on to.
    pub for_any_key: [Vec<(Source, usize)>; 3],
    /// What a key comes down to where a rewriting has it as a constant of its head.
    pub for_key: FxHashMap<Demand, Vec<(Source, Demand)>>,
    pub joins: Vec<Join>,
}

/// Turns the rows of a source into rows of a table.
pub(super) struct Outlet {
    pub table: usize,
    /// The positions that choose among the heads.
    pub is_fixed: [bool; 3],
    pub heads: FxHashMap<[Id; 3], Vec<(Pattern, Support)>>,
}

pub(super) struct Join {
    pub head: Pattern,
    /// The axioms that lead to it.
    pub support: Support,
    /// The most selective first.
    pub premises: Vec<Premise>,
}

pub(super) struct Premise {
    pub pattern: Pattern,
    pub table: usize,
    pub steps: Option<usize>,
    /// Whether it names an individual, so that its matches are few.
    pub is_anchored: bool,
}

impl Wiring {
    pub fn new(
        network: &Network,
        counts: &[f64],
        with_facts: bool,
        intern: &mut dyn FnMut(&Term) -> Id,
        cite: Option<&Cite<'_>>,
    ) -> Self {
        let mut ids = FxHashMap::default();
        let mut id =
            |symbol: Symbol| *ids.entry(symbol).or_insert_with(|| network.term(symbol).map_or(NONE, &mut *intern));
        let mut counts = counts.to_vec();
        let mut stated = Vec::new();
        for (number, lookup) in network.lookups().iter().enumerate().filter(|_| with_facts) {
            for fact in network.facts_of(lookup) {
                counts[number] += 1.0;
                let support =
                    cite.and_then(|cite| Some(cite(Support::default(), &network.schema.triple(*fact)?, None)));
                stated.push((number, fact.map(&mut id), support.unwrap_or_default()));
            }
        }
        let estimates = estimate(network, &counts);
        let tables = network.tables.iter().zip(&estimates).map(|(table, estimate)| Table {
            is_wanted: table.goal.atom.map(|part| part.variable().is_some()),
            estimate: *estimate,
            ..Table::default()
        });
        let mut wiring =
            Self { tables: tables.collect(), lookups: counts.iter().map(|_| Vec::new()).collect(), stated };
        let mut pattern = |atom: Atom| atom.map(|part| part.map(&mut id));
        for (number, table) in network.tables.iter().enumerate() {
            let supports = supports(network, table, cite);
            for feed in table.feeds.iter().filter(|feed| size(feed.source, &counts, &estimates) > 0.0) {
                for &network::Alternative { atom, head, rewriting } in &feed.alternatives {
                    wiring.connect(network, feed.source, number, pattern(atom), (pattern(head), supports[rewriting]));
                }
            }
            let possible = |join: &&network::Join| {
                (with_facts || !join.premises.is_empty()) && join.premises.iter().all(|p| estimates[p.table] > 0.0)
            };
            for join in table.joins.iter().filter(possible) {
                let premise = |&network::Premise { atom, table, steps }: &network::Premise| {
                    let names_value = atom[OBJECT].constant().is_some()
                        && (steps.is_some() || atom[PREDICATE] != Part::Constant(TYPE));
                    let is_anchored = atom[SUBJECT].constant().is_some() || names_value;
                    Premise { pattern: pattern(atom), table, steps, is_anchored }
                };
                let mut premises: Vec<_> = join.premises.iter().map(premise).collect();
                if premises.iter().all(|premise| premise.steps.is_none()) {
                    premises.sort_by(|a, b| estimates[a.table].total_cmp(&estimates[b.table]));
                }
                wiring.tables[number].joins.push(Join {
                    head: pattern(join.head),
                    support: supports[join.rewriting],
                    premises,
                });
            }
        }
        wiring
    }

    /// Lets the matches of `atom` in `source` give `head` in a table, and the table's demands reach the source.
    fn connect(
        &mut self,
        network: &Network,
        source: Source,
        number: usize,
        atom: Pattern,
        conclusion @ (head, _): (Pattern, Support),
    ) {
        let (is_open, is_listed, outlets) = match source {
            Source::Lookup(lookup) => {
                let places = network.lookups()[lookup].each_ref();
                let is_listed = places.map(|place| matches!(place, Place::OneOf(_)));
                (places.map(|place| *place == Place::Wanted), is_listed, &mut self.lookups[lookup])
            }
            Source::Table(table) => (self.tables[table].is_wanted, [false; 3], &mut self.tables[table].outlets),
        };
        let is_fixed = atom.map(|part| part.constant().is_some());
        let index = outlets.iter().rposition(|outlet| outlet.table == number && outlet.is_fixed == is_fixed);
        let index = index.unwrap_or_else(|| {
            outlets.push(Outlet { table: number, is_fixed, heads: FxHashMap::default() });
            outlets.len() - 1
        });
        outlets[index].heads.entry(atom.map(|part| part.constant().unwrap_or(NONE))).or_default().push(conclusion);

        // The narrowest demand that covers this alternative, where the source holds others too.
        let key_among = |eligible: [bool; 3]| {
            let mut positions = [SUBJECT, OBJECT, PREDICATE].into_iter().filter(|position| eligible[*position]);
            positions
                .find_map(|position| Some(Demand::Key(position, atom[position].constant()?)))
                .unwrap_or(Demand::All)
        };
        let table = &mut self.tables[number];
        let whole = (source, if matches!(source, Source::Table(_)) { Demand::All } else { key_among(is_open) });
        if table.for_all.last() != Some(&whole) {
            table.for_all.push(whole);
        }
        for position in (0..3).filter(|position| table.is_wanted[*position]) {
            match head[position] {
                Part::Variable(from) if !table.for_any_key[position].contains(&(source, from.into())) => {
                    table.for_any_key[position].push((source, from.into()));
                }
                Part::Constant(key) => {
                    let demand = if is_open[position] && atom[position] == head[position] {
                        Demand::Key(position, key)
                    } else {
                        key_among(std::array::from_fn(|at| is_open[at] || is_listed[at]))
                    };
                    table.for_key.entry(Demand::Key(position, key)).or_default().push((source, demand));
                }
                Part::Variable(_) | Part::Any => {}
            }
        }
    }
}

/// For each rewriting of a table, the axioms that lead to it.
fn supports(network: &Network, table: &network::Table, cite: Option<&Cite<'_>>) -> Vec<Support> {
    let mut supports: Vec<Support> = Vec::new();
    for rewriting in &table.rewritings {
        let before = rewriting.parent.map_or(Support::default(), |parent| supports[parent]);
        let cited = cite.zip(rewriting.rule).and_then(|(cite, rule)| {
            let Ground::Axiom { stated, .. } = network.schema.rules[rule].ground else { return None };
            Some(cite(before, &network.schema.triple(stated)?, Some(network.schema.describe_ground(rule))))
        });
        supports.push(cited.unwrap_or(before));
    }
    supports
}

fn size(source: Source, counts: &[f64], estimates: &[f64]) -> f64 {
    match source {
        Source::Lookup(lookup) => counts[lookup],
        Source::Table(table) => estimates[table],
    }
}

/// The rows expected in each table. It is zero only where there can be none.
fn estimate(network: &Network, counts: &[f64]) -> Vec<f64> {
    let mut estimates = vec![0.0; network.tables.len()];
    loop {
        let mut has_grown = false;
        for (number, table) in network.tables.iter().enumerate().rev() {
            // A table never counts towards its own size.
            let before: f64 = estimates[number];
            let capped = |other: usize| if other == number { before.min(1.0) } else { estimates[other] };
            let fed = table.feeds.iter().map(|feed| match feed.source {
                Source::Lookup(lookup) => counts[lookup],
                Source::Table(other) => capped(other),
            });
            let joined = table
                .joins
                .iter()
                .map(|join| join.premises.iter().map(|p| capped(p.table)).reduce(f64::min).unwrap_or(1.0));
            let after = fed.chain(joined).sum::<f64>().min(1e15);
            has_grown |= before == 0.0 && after > 0.0;
            estimates[number] = after;
        }
        if !has_grown {
            return estimates;
        }
    }
}
