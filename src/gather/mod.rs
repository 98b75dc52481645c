//! Gathers the matches of molecules from the sources: first their statistics, then their rows.
//!
//! Each molecule has one [`Relation`] for the whole query. Operators put demands on relations, [`dispatch`] turns all that
//! one supplier owes into one request, and the rows go into the relations, where joins pick them up. A relation is a set, so
//! a triple counts once however many hosts have it and however often a request is repeated.

mod access;
mod blank_nodes;
mod dispatch;
mod feed;
mod holding;
mod local;
mod pace;
mod probe;
mod recent;
mod relabel;
mod relation;
mod remote;
mod share;
mod statistics;

pub(crate) use dispatch::dispatch;
pub(crate) use feed::Feed;
pub(crate) use local::Local;
pub(crate) use recent::RecentMatches;
pub(crate) use relation::{Relation, Ticket};
pub(crate) use remote::Remote;
pub(crate) use share::{Claim, Extent, Share};

use crate::terms::Terms;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use sluff_planner::molecule::Molecule;
use sluff_planner::statistics::Cardinality;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use tokio::sync::{Notify, watch};

/// Something that has a share in every relation.
pub(crate) enum Supplier {
    Remote(Box<Remote>),
    Local(Local),
    /// Triples that are pushed, and not asked for.
    Feed(Mutex<feed::Pushed>),
}

impl Supplier {
    /// Its number among the report's sources.
    pub(crate) fn source(&self) -> Option<usize> {
        match self {
            Self::Remote(remote) => Some(remote.source),
            Self::Local(local) => Some(local.source),
            Self::Feed(_) => None,
        }
    }
}

pub(crate) struct Gather {
    registry: Mutex<Registry>,
    signals: Arc<Signals>,
    terms: Arc<Terms>,
    pace: Mutex<pace::Pace>,
}

#[derive(Default)]
struct Registry {
    suppliers: Vec<Arc<Supplier>>,
    /// The suppliers that have failed for good or have no more to give.
    closed: Vec<bool>,
    relations: Vec<Arc<Relation>>,
    by_molecule: FxHashMap<Arc<Molecule>, usize>,
    is_abandoned: bool,
}

impl Gather {
    pub(crate) fn new(terms: Arc<Terms>) -> Self {
        Self { registry: Mutex::default(), signals: Arc::default(), terms, pace: Mutex::default() }
    }

    /// Adds a supplier, at any time. It is asked for all that has been demanded so far. Gives its number.
    pub(crate) fn add(&self, supplier: Supplier) -> usize {
        let mut registry = self.registry.lock();
        let is_closed = registry.is_abandoned;
        for relation in &registry.relations {
            let share = first_share(&supplier, is_closed, &relation.molecule);
            relation.lock().shares.push(share);
        }
        registry.suppliers.push(Arc::new(supplier));
        registry.closed.push(is_closed);
        self.signals.demand();
        self.signals.progress();
        registry.suppliers.len() - 1
    }

    pub(crate) fn suppliers(&self) -> Vec<Arc<Supplier>> {
        self.registry.lock().suppliers.clone()
    }

    /// The report's number for the source behind a share of `relation`.
    pub(crate) fn source_of(&self, relation: &Relation, supplier: usize) -> Option<usize> {
        self.registry.lock().suppliers.get(supplier).filter(|_| relation.is_gathered)?.source()
    }

    /// The relation of a molecule of one pattern. Those that are made without an `await` between them share their probes.
    pub(crate) fn relation(&self, molecule: &Arc<Molecule>) -> Arc<Relation> {
        self.register(molecule, |supplier, is_closed, _| first_share(supplier, is_closed, molecule))
    }

    /// The relation of a molecule whose patterns have matches on the supplier `host` alone.
    pub(crate) fn exclusive_relation(&self, molecule: &Arc<Molecule>, host: usize, rows: Cardinality) -> Arc<Relation> {
        self.register(molecule, |_, is_closed, supplier| {
            Share::new(if supplier == host && !is_closed { rows } else { Cardinality::Exact(0) })
        })
    }

    /// A relation that the caller fills, as the supplier of each of `shares`. Demands on it show as [progress](Self::subscribe).
    pub(crate) fn private_relation(&self, molecule: &Arc<Molecule>, shares: Vec<Share>) -> Arc<Relation> {
        Relation::new(Arc::clone(molecule), shares, false, self)
    }

    /// A private relation with one share, whose statistics come later, by [`Self::give_estimate`].
    pub(crate) fn derived_relation(&self, molecule: &Arc<Molecule>) -> Arc<Relation> {
        self.private_relation(molecule, vec![Share::unprobed()])
    }

    pub(crate) fn give_estimate(&self, derived: &Relation, rows: Cardinality) {
        let latency = self.round_trip();
        derived.update(0, |share| {
            (share.probing, share.cardinality, share.latency) = (share::Probing::Done, rows, latency)
        });
    }

    fn register(&self, molecule: &Arc<Molecule>, share: impl Fn(&Supplier, bool, usize) -> Share) -> Arc<Relation> {
        let registry = &mut *self.registry.lock();
        if let Some(index) = registry.by_molecule.get(molecule) {
            return Arc::clone(&registry.relations[*index]);
        }
        let suppliers = || registry.suppliers.iter().enumerate();
        let shares = suppliers().map(|(index, supplier)| share(supplier, registry.closed[index], index)).collect();
        let relation = Relation::new(Arc::clone(molecule), shares, true, self);
        for (index, supplier) in suppliers() {
            if let Supplier::Feed(pushed) = &**supplier {
                pushed.lock().offer(0, &relation, index, &self.terms);
            }
        }
        registry.by_molecule.insert(Arc::clone(molecule), registry.relations.len());
        registry.relations.push(Arc::clone(&relation));
        self.signals.demand();
        relation
    }

    /// The endpoint that alone has matches of `relation` and can join them itself, unless they are all here already.
    pub(crate) fn sole_host(&self, relation: &Relation, joins_strings: impl FnOnce() -> bool) -> Option<usize> {
        let registry = self.registry.lock();
        let state = relation.lock();
        let mut hosts = state.shares.iter().enumerate().filter(|(_, share)| share.may_match());
        let (host, share) = hosts.next().filter(|_| relation.is_gathered && hosts.next().is_none())?;
        let Supplier::Remote(remote) = &*registry.suppliers[host] else { return None };
        let misses_joins = remote.endpoint.tells_strings_apart() && joins_strings();
        (!share.is_whole() && !misses_joins).then_some(host)
    }

    /// Expects no more of a supplier.
    fn close(&self, supplier: usize) {
        let mut registry = self.registry.lock();
        registry.closed[supplier] = true;
        registry.relations.iter().for_each(|relation| relation.update(supplier, Share::close));
    }

    /// Expects no more of any supplier, so that the operators finish with the rows they have.
    fn abandon(&self) {
        self.registry.lock().is_abandoned = true;
        (0..self.suppliers().len()).for_each(|supplier| self.close(supplier));
    }

    /// Changes whenever a relation has new rows or answers, and when [`Self::is_idle`] comes to hold.
    pub(crate) fn subscribe(&self) -> watch::Receiver<()> {
        self.signals.subscribe()
    }

    /// Whether no request is under way or due.
    pub(crate) fn is_idle(&self) -> bool {
        !self.signals.is_busy.load(Ordering::SeqCst)
    }

    /// How long a request to a typical source takes.
    pub(crate) fn round_trip(&self) -> std::time::Duration {
        self.pace.lock().round_trip()
    }
}

fn first_share(supplier: &Supplier, is_closed: bool, molecule: &Molecule) -> Share {
    match supplier {
        _ if is_closed => Share::new(Cardinality::Exact(0)),
        Supplier::Remote(remote) if remote.may_have(molecule) => Share::unprobed(),
        Supplier::Remote(_) => Share::new(Cardinality::Exact(0)),
        Supplier::Local(local) => Share::new(local.count(molecule)),
        Supplier::Feed(_) => Share::new(Cardinality::Unknown),
    }
}

/// How operators and the dispatcher wake each other.
#[derive(Default)]
struct Signals {
    progress: watch::Sender<()>,
    demanded: Notify,
    demands: AtomicU64,
    is_busy: AtomicBool,
}

impl Signals {
    fn demand(&self) {
        self.demands.fetch_add(1, Ordering::SeqCst);
        self.is_busy.store(true, Ordering::SeqCst);
        self.demanded.notify_one();
    }

    fn progress(&self) {
        self.progress.send_replace(());
    }

    fn subscribe(&self) -> watch::Receiver<()> {
        self.progress.subscribe()
    }
}
