//! Gives each key of a relation its [route](crate::access::routing) to each source.

use super::{Relation, State};
use crate::access::partition::Partition;
use crate::access::routing::{Role, Route};
use crate::source::Key;
use crate::terms::Id;
use sluff_planner::cost;
use sluff_planner::statistics::SourceId;

/// Beyond this many deferred keys, fetching all matches may cost less than a check. So they are due at once.
const MAX_DEFERRED: usize = 2_000;

impl Relation {
    /// Whether so many sources with no summary may have matches that keys go to their homes first.
    pub(super) fn is_crowded(&self) -> bool {
        let (partitions, many) = (&self.lock().partitions, self.context.query.tuning.many_sources);
        partitions.len() >= many
            && partitions.values().filter(|partition| partition.is_remote && partition.summary.is_none()).count()
                >= many
    }

    /// Whether most keys are likely to have a home.
    pub(in crate::access) fn sends_keys_home(&self) -> bool {
        self.is_crowded() && self.router.lock().are_mostly_at_home()
    }

    /// Whether keys are held against summaries. Where a dropped key could make a row, a few sources get them all.
    fn trusts_summaries<'p>(&self, partitions: impl Iterator<Item = &'p Partition>) -> bool {
        let few = self.context.query.tuning.checked_summaries / 4;
        self.context.is_monotonic_in(&self.molecule) || partitions.filter(|at| at.summary.is_some()).nth(few).is_some()
    }

    /// Routes the keys that have been demanded since the last call. Only routed keys can be claimed.
    pub(crate) fn route(&self) {
        let (is_crowded, mut has_dropped) = (self.is_crowded(), false);
        let dictionary = self.context.terms.read();
        let State { logs, partitions, homeless, .. } = &mut *self.lock();
        let whereabouts = self.router.lock();
        // A key that has lost its home would be found by most checks, and then be sent all the same.
        if std::mem::replace(homeless, whereabouts.homeless) < whereabouts.homeless {
            let has_home =
                |key: Id| dictionary.term(key).is_some_and(|term| whereabouts.homes(&Key::of(term)).is_some());
            let route = |log: usize, at: usize| if has_home(logs[log].keys[at]) { Route::Deferred } else { Route::Now };
            partitions.values_mut().for_each(|partition| partition.reroute(route));
        }
        let is_routed = is_crowded || partitions.values().any(|partition| partition.summary.is_some());
        let trusts_summaries = !is_routed || self.trusts_summaries(partitions.values());
        for (number, log) in logs.iter().map(|log| &log.keys).enumerate().filter(|(_, log)| !log.is_empty()) {
            let start =
                partitions.values().filter_map(|partition| partition.unrouted(number)).min().unwrap_or(log.len());
            let (column, is_blank) = (number / 2, number % 2 == 1);
            let described = log[start..].iter().take_while(|_| is_routed && !is_blank);
            let keys: Vec<_> = described.filter_map(|id| dictionary.term(*id)).map(Key::of).collect();
            let role = Role::of(&self.molecule, column).filter(|_| is_crowded && log.len() <= MAX_DEFERRED);
            let homes: Vec<_> = keys.iter().map(|key| whereabouts.homes(key)).collect();
            for (source, partition) in
                partitions.iter_mut().filter(|(_, at)| at.unrouted(number).is_some_and(|next| next < log.len()))
            {
                let (summary, role) = (
                    partition.summary.clone().filter(|_| trusts_summaries),
                    role.filter(|_| partition.is_remote && partition.summary.is_none()),
                );
                let values = summary.as_ref().map(|summary| summary.values(&self.molecule, column));
                let is_filtered = std::cell::Cell::new(false);
                partition.route(number, log.len(), |position| match (keys.get(position - start), &values, role) {
                    (Some(key), Some(values), _) if !values.admit(key) => {
                        is_filtered.set(true);
                        Route::Never
                    }
                    (Some(_), None, Some(role))
                        if homes[position - start].is_some_and(|homes| !homes.contains(source)) =>
                    {
                        whereabouts.away(*source, role, log[position])
                    }
                    _ => Route::Now,
                });
                has_dropped |= is_routed;
                if let Some(summary) = summary.as_ref().filter(|_| is_filtered.get()) {
                    self.context.lean_on(summary.origin(), &self.molecule);
                }
            }
        }
        if has_dropped {
            self.signals.progress();
        }
    }

    /// The keys that wait for a source to be checked, but for the sources in `except`.
    pub(in crate::access) fn deferred(
        &self,
        except: &rustc_hash::FxHashSet<SourceId>,
        mut each: impl FnMut(SourceId, Role, Id),
    ) {
        let state = self.lock();
        let roles: Vec<_> = (0..self.molecule.columns).map(|column| Role::of(&self.molecule, column)).collect();
        for (source, partition) in state.partitions().filter(|(source, _)| !except.contains(source)) {
            for (log, position) in partition.deferred() {
                roles[log / 2].into_iter().for_each(|role| each(source, role, state.logs[log].keys[position]));
            }
        }
    }

    /// Routes the deferred keys of a source that has been checked.
    pub(in crate::access) fn review_deferred(&self, source: SourceId) {
        let State { logs, partitions, .. } = &mut *self.lock();
        let whereabouts = self.router.lock();
        let route = |log: usize, position: usize| {
            Role::of(&self.molecule, log / 2)
                .map_or(Route::Now, |role| whereabouts.away(source, role, logs[log].keys[position]))
        };
        partitions.get_mut(&source).into_iter().for_each(|partition| partition.reroute(route));
        self.signals.progress();
    }

    /// Makes the deferred keys of a source due if there are no more than `most`.
    pub(in crate::access) fn advance_deferred(&self, source: SourceId, most: usize) {
        if let Some(partition) =
            self.lock().partitions.get_mut(&source).filter(|partition| partition.deferred().count() <= most)
        {
            partition.reroute(|_, _| Route::Now);
        }
    }

    /// About how many sources a key like this one is sent to.
    pub(crate) fn spread(&self, key: Id) -> f64 {
        let has_home = |term| self.router.lock().homes(&Key::of(term)).is_some();
        let goes_home = self.is_crowded() && self.context.terms.read().term(key).is_some_and(has_home);
        let state = self.lock();
        let open = || state.partitions.values().filter(|partition| !partition.is_whole());
        cost::spread(open().count(), open().filter(|partition| goes_home || partition.summary.is_some()).count())
    }
}
