//! The lazy best-first search for plans.
//!
//! A plan binds the first molecule to one host, and each later one to all hosts that may extend its rows. So every solution
//! belongs to the plan of a host that has its first molecule, there are no more plans than hosts, and running them all is
//! complete. A step never raises a plan's objective, so plans come out in descending order of it.

use super::order::Candidate;
use crate::cost::{ROWS_PER_SECOND, UTILITY_WEIGHTS};
use crate::statistics::{HostStatistics, SourceId};
use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// How plans are ranked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ranking {
    /// Utility takes the Bloom filters of selective molecules into account.
    #[default]
    Extended,
    /// Utility is the smallest cardinality along the plan.
    Basic,
    /// No ranking, as a baseline: the order follows from the seed.
    Random(u64),
}

/// A way to part of the answer.
#[derive(Clone, Debug)]
pub struct Plan {
    /// The host of the first molecule.
    pub source: SourceId,
    /// The rows it is expected to give.
    pub utility: f64,
    /// The seconds it is expected to take.
    pub cost: f64,
}

impl Plan {
    /// Utility over cost.
    pub fn objective(&self) -> f64 {
        self.utility / self.cost
    }
}

/// Yields the plans for molecules in a given order, the best first.
pub struct PlanSearch {
    seeds: Vec<HostStatistics>,
    steps: Vec<Extension>,
    ranking: Ranking,
    fringe: BinaryHeap<Partial>,
}

/// A later molecule, as the search needs it.
struct Extension {
    total: f64,
    /// The latency of its median host, or zero if none has to be asked.
    latency: f64,
    /// A column of the first molecule, the column that it joins here, and the hosts, if all have filters.
    join: Option<(usize, usize, Vec<HostStatistics>)>,
}

struct Partial {
    priority: f64,
    seed: usize,
    depth: usize,
    plan: Plan,
}

impl PlanSearch {
    /// Starts the search. Nothing is extended until a plan is asked for.
    pub fn new(order: &[Candidate<'_>], ranking: Ranking) -> Self {
        let mut search = Self { seeds: Vec::new(), steps: Vec::new(), ranking, fringe: BinaryHeap::new() };
        let Some((first, rest)) = order.split_first() else { return search };
        search.steps = rest.iter().map(|candidate| Extension::new(first, candidate)).collect();
        first.statistics.hosts.iter().for_each(|host| search.add_host(host.clone()));
        search
    }

    fn add_host(&mut self, host: HostStatistics) {
        let rows = host.cardinality.estimate();
        let wait = if host.is_fetched { 0.0 } else { host.latency.as_secs_f64() };
        let plan = Plan { source: host.source, utility: rows, cost: wait + (rows + 1.0) / ROWS_PER_SECOND };
        self.seeds.push(host);
        self.push(self.seeds.len() - 1, 0, plan);
    }

    fn push(&mut self, seed: usize, depth: usize, plan: Plan) {
        let priority = match self.ranking {
            Ranking::Random(random) => {
                std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, (random, plan.source.0)) as f64
            }
            Ranking::Basic | Ranking::Extended => plan.objective(),
        };
        self.fringe.push(Partial { priority, seed, depth, plan });
    }
}

impl Iterator for PlanSearch {
    type Item = Plan;

    fn next(&mut self) -> Option<Plan> {
        loop {
            let Partial { seed, depth, plan, .. } = self.fringe.pop()?;
            let Some(step) = self.steps.get(depth) else { return Some(plan) };
            let basic = plan.utility.min(step.total);
            let utility = match step.estimate_join(&self.seeds[seed]).filter(|_| self.ranking == Ranking::Extended) {
                Some(join) => basic.min(UTILITY_WEIGHTS.0 * join + UTILITY_WEIGHTS.1 * basic),
                None => basic,
            };
            let cost = plan.cost + step.latency + plan.utility / ROWS_PER_SECOND;
            self.push(seed, depth + 1, Plan { utility, cost, ..plan });
        }
    }
}

impl Extension {
    fn new(first: &Candidate<'_>, candidate: &Candidate<'_>) -> Self {
        let hosts = &candidate.statistics.hosts;
        let mut latencies: Vec<_> = candidate.statistics.unfetched().map(|host| host.latency).collect();
        latencies.sort();
        let columns =
            first.atom.slots.iter().enumerate().find_map(|(own, slot)| Some((own, candidate.atom.column(*slot)?)));
        Self {
            total: candidate.statistics.total(),
            latency: latencies.get(latencies.len() / 2).map_or(0.0, |latency| latency.as_secs_f64()),
            join: columns
                .filter(|_| hosts.iter().all(|host| host.keys.is_some()))
                .map(|(own, other)| (own, other, hosts.clone())),
        }
    }

    fn estimate_join(&self, seed: &HostStatistics) -> Option<f64> {
        let (own, other, hosts) = self.join.as_ref()?;
        let keys = seed.keys.as_ref()?.get(*own)?;
        hosts.iter().map(|host| Some(keys.estimate_join(host.keys.as_ref()?.get(*other)?))).sum()
    }
}

impl Ord for Partial {
    fn cmp(&self, other: &Self) -> Ordering {
        self.priority.total_cmp(&other.priority).then(other.seed.cmp(&self.seed))
    }
}

impl PartialOrd for Partial {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Partial {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Partial {}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bloom::KeyFilter;
    use crate::molecule::Atom;
    use crate::physical::order::best_order;
    use crate::statistics::{Cardinality, MoleculeStatistics};
    use std::ops::Range;
    use std::time::Duration;

    fn atoms(patterns: &str) -> Vec<Atom> {
        crate::compile::parse(&format!("SELECT * {{ {patterns} }}"), &Default::default()).unwrap().atoms
    }

    fn on_hosts(keys: &[Range<u32>]) -> MoleculeStatistics {
        let host = |(host, keys): (usize, &Range<u32>)| HostStatistics {
            source: SourceId(host),
            cardinality: Cardinality::Exact(keys.len() as u64),
            latency: Duration::from_millis(50),
            is_fetched: false,
            is_routed: false,
            keys: Some([KeyFilter::new(keys.clone(), 1.0), KeyFilter::new(keys.clone(), 1.0)].into()),
        };
        MoleculeStatistics { hosts: keys.iter().enumerate().map(host).collect(), ..Default::default() }
    }

    fn candidates<'a>(atoms: &'a [Atom], statistics: &'a [MoleculeStatistics]) -> Vec<Candidate<'a>> {
        atoms.iter().zip(statistics).map(|(atom, statistics)| Candidate { atom, statistics }).collect()
    }

    #[test]
    fn bloom_filters_put_the_host_that_joins_first() {
        let atoms = atoms("?a <urn:p> ?b . ?b <urn:q> ?c");
        let statistics = [on_hosts(&[0..300, 1_000..1_200]), on_hosts(&[1_000..1_200, 5_000..5_500])];
        let hosts = |ranking| {
            PlanSearch::new(&candidates(&atoms, &statistics), ranking).map(|plan| plan.source.0).collect::<Vec<_>>()
        };
        assert_eq!(hosts(Ranking::Basic), [0, 1]);
        assert_eq!(hosts(Ranking::Extended), [1, 0]);
    }

    #[test]
    fn every_host_gets_one_plan_in_descending_order() {
        let atoms = atoms("?a <urn:p> ?b . ?b <urn:q> ?c . ?c <urn:r> ?d");
        let ranges: Vec<_> = (0..40).map(|host| host * 50..host * 50 + 1 + host * 37 % 90).collect();
        let statistics = [on_hosts(&ranges), on_hosts(&ranges[10..]), on_hosts(&ranges[..5])];
        let plans: Vec<_> = PlanSearch::new(&candidates(&atoms, &statistics), Ranking::Extended).collect();
        assert!(plans.is_sorted_by(|a, b| a.objective() >= b.objective()));
        assert_eq!(*plans.iter().map(|plan| plan.source.0).collect::<crate::slots::SlotSet>(), Vec::from_iter(0..40));
    }

    #[test]
    fn the_order_starts_at_the_selective_end_and_stays_connected() {
        let atoms = atoms("?a <urn:p> ?b . ?c <urn:r> ?d . ?b <urn:q> ?c");
        let statistics = [on_hosts(&[0..50_000, 0..1]), on_hosts(&[0..3, 0..1]), on_hosts(&[0..90_000, 0..1])];
        let order = best_order(&candidates(&atoms, &statistics), &Default::default(), 1.0);
        assert_eq!(order.iter().map(|step| step.candidate).collect::<Vec<_>>(), [1, 2, 0]);
    }
}
