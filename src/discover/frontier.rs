//! The links that wait to be followed, the most promising first.
//!
//! Each origin has its own queue and only a few links under way. So a slow server never takes all places, and a
//! good link found late does not wait behind poor ones that were queued at the server before it.

use rustc_hash::FxHashMap;
use sluff_endpoints::http::Trust;
use std::collections::{BTreeMap, BTreeSet};
use url::{Origin, Url};

/// An IRI to look up.
#[derive(Clone, Debug)]
pub(super) struct Target {
    pub iri: Box<str>,
    /// The document that it names.
    pub url: Url,
    pub depth: u32,
    /// Lower goes first.
    pub rank: u32,
    pub trust: Trust,
    /// Whether its publisher's endpoints have been asked, and did not know it.
    pub is_unknown_to_endpoints: bool,
}

/// The rank, and then the order of arrival.
type Turn = (u32, u64);

/// An origin, by number.
pub(super) type Site = usize;

pub(super) struct Frontier {
    sites: FxHashMap<Origin, Site>,
    queues: Vec<Queue>,
    /// The best link of each site that may have one more under way.
    ready: BTreeSet<(Turn, Site)>,
    places_per_site: usize,
    arrivals: u64,
}

#[derive(Default)]
struct Queue {
    targets: BTreeMap<Turn, Target>,
    under_way: usize,
    holds: usize,
}

impl Frontier {
    pub fn new(places_per_site: usize) -> Self {
        let (sites, queues, ready) = Default::default();
        Self { sites, queues, ready, places_per_site: places_per_site.max(1), arrivals: 0 }
    }

    pub fn site(&mut self, url: &Url) -> Site {
        *self.sites.entry(url.origin()).or_insert_with(|| {
            self.queues.push(Queue::default());
            self.queues.len() - 1
        })
    }

    pub fn push(&mut self, site: Site, target: Target) {
        self.arrivals += 1;
        let turn = (target.rank, self.arrivals);
        self.update(site, |queue| queue.targets.insert(turn, target));
    }

    /// The best link that may start now. It holds a place at its site until [`Self::finish`].
    pub fn pop(&mut self) -> Option<(Site, Target)> {
        let &(turn, site) = self.ready.first()?;
        self.update(site, |queue| {
            queue.under_way += 1;
            Some((site, queue.targets.remove(&turn)?))
        })
    }

    /// The rank of what [`Self::pop`] would give.
    pub fn next_rank(&self) -> Option<u32> {
        self.ready.first().map(|((rank, _), _)| *rank)
    }

    pub fn finish(&mut self, site: Site) {
        self.update(site, |queue| queue.under_way -= 1);
    }

    /// Starts no link of `site` until [`Self::release`].
    pub fn hold(&mut self, site: Site) {
        self.update(site, |queue| queue.holds += 1);
    }

    pub fn release(&mut self, site: Site) {
        self.update(site, |queue| queue.holds -= 1);
    }

    fn update<T>(&mut self, site: Site, change: impl FnOnce(&mut Queue) -> T) -> T {
        let queue = &mut self.queues[site];
        if let Some(turn) = queue.targets.keys().next() {
            self.ready.remove(&(*turn, site));
        }
        let result = change(queue);
        if queue.holds == 0 && queue.under_way < self.places_per_site {
            self.ready.extend(queue.targets.keys().next().map(|turn| (*turn, site)));
        }
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_link_of_a_site_with_room_goes_first() {
        let mut frontier = Frontier::new(1);
        for (iri, rank) in [("http://a.test/poor", 3), ("http://a.test/good", 1), ("http://b.test/worst", 5)] {
            let url: Url = iri.parse().unwrap();
            let site = frontier.site(&url);
            let trust = Trust::Remote;
            frontier.push(site, Target { iri: iri.into(), url, depth: 1, rank, trust, is_unknown_to_endpoints: false });
        }
        let next = |frontier: &mut Frontier| frontier.pop().map(|(_, target)| target.url.path().to_owned());
        assert_eq!(next(&mut frontier).unwrap(), "/good");
        assert_eq!(next(&mut frontier).unwrap(), "/worst");
        frontier.hold(0);
        frontier.finish(0);
        assert_eq!(next(&mut frontier), None);
        frontier.release(0);
        assert_eq!(next(&mut frontier).unwrap(), "/poor");
    }
}
