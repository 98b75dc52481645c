//! Paths with `*`, `+` or `?`: a search outwards from the known end, on all hosts at once.
//!
//! Each new node seeds another run of the step, and each step found is passed on to all origins that have reached its
//! start. Nothing waits for a level to finish, and cycles end because a node is expanded once.

use super::{Rows, Scope, Seeds, evaluate};
use crate::terms::{Id, SourceSets, Table};
use async_stream::stream;
use futures::StreamExt;
use futures::stream::SelectAll;
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_planner::algebra::{Closure, SOURCES};
use sluff_planner::molecule::Position;
use std::task::Poll;

pub(super) fn solutions<'a>(scope: Scope<'a>, closure: &'a Closure, seeds: Option<Seeds>) -> Rows<'a> {
    let fixed = closure.ends.each_ref().map(|end| match end {
        Position::Constant(term) => scope.run.constant(term),
        Position::Variable(slot) => scope.outer(*slot),
    });
    let seeded = |end: usize| {
        let slot = closure.ends[end].variable()?;
        seeds
            .as_ref()?
            .restricted(&[slot].into_iter().collect())
            .map(|seeds| seeds.rows.rows().map(|row| row[slot]).collect::<Vec<_>>())
    };
    let known = (0..2).find(|end| fixed[*end].is_bound()).map(|end| (end, vec![fixed[end]]));
    let (near, origins) = known
        .or_else(|| (0..2).find_map(|end| Some((end, seeded(end)?))))
        .map_or((0, None), |(end, ids)| (end, Some(ids)));
    let far = 1 - near;
    let (from, to) = (closure.step_slots[near], closure.step_slots[far]);

    Box::pin(stream! {
        let inside = scope.with_limit(None).repeated();
        let mut search = Search::new(closure.is_transitive, &scope.run.terms.source_sets);
        let mut runs = SelectAll::new();
        let steps = |seeds: Option<&Seeds>| evaluate(&inside, &closure.step, seeds).map(Found::Steps).boxed();
        let nodes = |seeds: Option<&Seeds>| evaluate(&inside, &closure.nodes, seeds).map(Found::Nodes).boxed();
        match &origins {
            None => runs.extend([steps(None)].into_iter().chain(closure.is_reflexive.then(|| nodes(None)))),
            Some(origins) => {
                origins.iter().for_each(|origin| search.start(*origin));
                if closure.is_reflexive && (fixed[near].is_bound() || closure.ends_are_nodes) {
                    origins.iter().for_each(|origin| search.found.push((*origin, *origin, Id::UNBOUND)));
                } else if closure.is_reflexive {
                    runs.push(nodes(Some(&Seeds::from_values(&scope, closure.step_slots[0], origins.iter().copied()))));
                }
            }
        }
        let mut given = FxHashSet::default();
        let mut memory = scope.run.terms.memory.reserve();
        loop {
            let is_busy = search.propagate(scope.batch_rows());
            let mut batch = scope.table();
            for (origin, node, sources) in search.found.drain(..) {
                let is_wanted = [Id::UNBOUND, node].contains(&fixed[far]) && (closure.ends[0] != closure.ends[1] || origin == node);
                // Only a pair of one node can be found twice: by no step, and by a cycle.
                if is_wanted && (origin != node || given.insert(node)) {
                    let row = batch.push_unbound();
                    row[SOURCES] = sources;
                    [(near, origin), (far, node)].iter().for_each(|(end, id)| closure.ends[*end].variable().iter().for_each(|slot| row[*slot] = *id));
                }
            }
            memory.resize(search.size * 32);
            let is_decided = fixed[far].is_bound() && !batch.is_empty();
            yield batch;
            if is_decided {
                return;
            }
            if is_busy {
                tokio::task::yield_now().await;
                continue;
            }
            let frontier = std::mem::take(&mut search.frontier);
            if origins.is_some() && !frontier.is_empty() {
                runs.push(steps(Some(&Seeds::from_values(&scope, from, frontier))));
            }
            let Some(mut found) = runs.next().await else { return };
            loop {
                match found {
                    Found::Nodes(batch) => {
                        let nodes = batch.rows().map(|row| (row[closure.step_slots[0]], row[SOURCES]));
                        search.found.extend(nodes.map(|(node, sources)| (node, node, sources)));
                    }
                    Found::Steps(batch) => batch.rows().for_each(|row| {
                        if origins.is_none() {
                            search.start(row[from]);
                        }
                        search.add_step(row[from], row[to], row[SOURCES]);
                    }),
                }
                let Poll::Ready(Some(more)) = futures::poll!(runs.next()) else { break };
                found = more;
            }
        }
    })
}

enum Found {
    Steps(Table),
    Nodes(Table),
}

/// Reachability over steps that arrive in any order. The `Id` beside a node is the set of sources on the way to it.
struct Search<'a> {
    is_transitive: bool,
    sets: &'a SourceSets,
    nodes: FxHashMap<Id, Vertex>,
    steps: FxHashSet<(Id, Id)>,
    origins: FxHashSet<Id>,
    reached: FxHashSet<(Id, Id)>,
    /// Origins, with a node that they lead to and that may be known already.
    pending: Vec<(Id, Id, Id)>,
    /// Origins, with a node that they have newly reached.
    found: Vec<(Id, Id, Id)>,
    /// Nodes whose steps have not been asked for.
    frontier: Vec<Id>,
    size: usize,
}

#[derive(Default)]
struct Vertex {
    /// The origins that go on from here.
    origins: Vec<(Id, Id)>,
    successors: Vec<(Id, Id)>,
}

impl<'a> Search<'a> {
    fn new(is_transitive: bool, sets: &'a SourceSets) -> Self {
        let (nodes, steps, origins, reached) = Default::default();
        Self {
            is_transitive,
            sets,
            nodes,
            steps,
            origins,
            reached,
            pending: Vec::new(),
            found: Vec::new(),
            frontier: Vec::new(),
            size: 0,
        }
    }

    fn start(&mut self, origin: Id) {
        if self.origins.insert(origin) {
            self.go_on(origin, origin, Id::UNBOUND);
        }
    }

    fn go_on(&mut self, origin: Id, node: Id, sources: Id) {
        let vertex = self.nodes.entry(node).or_default();
        if vertex.origins.is_empty() {
            self.frontier.push(node);
        }
        vertex.origins.push((origin, sources));
        self.pending
            .extend(vertex.successors.iter().map(|(next, more)| (origin, *next, self.sets.union(sources, *more))));
    }

    fn add_step(&mut self, from: Id, to: Id, sources: Id) {
        if self.steps.insert((from, to)) {
            let vertex = self.nodes.entry(from).or_default();
            vertex.successors.push((to, sources));
            self.pending
                .extend(vertex.origins.iter().map(|(origin, before)| (*origin, to, self.sets.union(*before, sources))));
        }
    }

    /// Follows known steps until `rows` pairs are found. Tells whether there is more to follow.
    fn propagate(&mut self, rows: usize) -> bool {
        while self.found.len() < rows
            && let Some((origin, node, sources)) = self.pending.pop()
        {
            if self.reached.insert((origin, node)) {
                self.found.push((origin, node, sources));
                if self.is_transitive && origin != node {
                    self.go_on(origin, node, sources);
                }
            }
        }
        self.size = self.reached.len() + self.steps.len() + self.pending.len();
        !self.pending.is_empty()
    }
}
