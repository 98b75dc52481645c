//! Paths with `*`, `+` or `?`: a search outwards from the known end, on all hosts at once.
//!
//! Each new node is an input binding for another run of the step, and each step found is passed on to all origins that have reached its
//! start. Nothing waits for a level to finish, and cycles end because a node is expanded once.

use super::{InputBindings, Rows, Scope, evaluate};
use crate::terms::{Id, Reservation, SourceSets, Table};
use futures::StreamExt;
use futures::stream::{self, BoxStream, SelectAll};
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_planner::logical::SOURCES;
use sluff_planner::molecule::Position;
use sluff_planner::physical::Closure;
use std::task::Poll;

pub(super) fn solutions<'a>(scope: Scope<'a>, closure: &'a Closure, input: Option<InputBindings>) -> Rows<'a> {
    let fixed = closure.ends.each_ref().map(|end| match end {
        Position::Constant(term) => scope.constant(term),
        Position::Variable(slot) => scope.outer(*slot),
    });
    let seeded = |end: usize| {
        let slot = closure.ends[end].variable()?;
        input
            .as_ref()?
            .restricted(&[slot].into_iter().collect())
            .map(|input| input.rows.rows().map(|row| row[slot]).collect::<Vec<_>>())
    };
    let known = (0..2).find(|end| fixed[*end].is_bound()).map(|end| (end, vec![fixed[end]]));
    let (near, origins) = known
        .or_else(|| (0..2).find_map(|end| Some((end, seeded(end)?))))
        .map_or((0, None), |(end, ids)| (end, Some(ids)));
    let search = Search::new(closure.is_transitive, &scope.context.terms.source_sets);
    let (memory, has_origins) = (scope.context.terms.memory.reserve("a path (Closure)"), origins.is_some());
    let (runs, given) = Default::default();
    let mut walk = Walk {
        scope: scope.repeated(),
        closure,
        fixed,
        near,
        has_origins,
        search,
        runs,
        given,
        memory,
        is_done: false,
    };
    walk.start(origins);
    stream::unfold(walk, |mut walk| async { Some((walk.next().await?, walk)) }).boxed()
}

/// A search, and the runs of the step that feed it.
struct Walk<'a> {
    scope: Scope<'a>,
    closure: &'a Closure,
    /// The value of each end, where it has just one.
    fixed: [Id; 2],
    /// The end that the search starts from.
    near: usize,
    /// Otherwise all steps are fetched, and every node is an origin.
    has_origins: bool,
    search: Search<'a>,
    runs: SelectAll<BoxStream<'a, Found>>,
    /// The nodes that have been paired with themselves. No other pair can be found twice.
    given: FxHashSet<Id>,
    memory: Reservation,
    is_done: bool,
}

impl Walk<'_> {
    fn start(&mut self, origins: Option<Vec<Id>>) {
        let closure = self.closure;
        origins.iter().flatten().for_each(|origin| self.search.start(*origin));
        match origins {
            Some(origins) if closure.is_reflexive && (self.fixed[self.near].is_bound() || closure.ends_are_nodes) => {
                self.search.found.extend(origins.into_iter().map(|origin| (origin, origin, Id::UNBOUND)));
            }
            origins if closure.is_reflexive => {
                let origins =
                    origins.map(|origins| InputBindings::from_values(&self.scope, closure.step_slots[0], origins));
                self.runs.push(evaluate(&self.scope, &closure.nodes, origins.as_ref()).map(Found::Nodes).boxed());
            }
            _ => {}
        }
        if !self.has_origins {
            self.runs.push(evaluate(&self.scope, &closure.step, None).map(Found::Steps).boxed());
        }
    }

    async fn next(&mut self) -> Option<Table> {
        while !self.is_done {
            let is_busy = self.search.propagate(self.scope.batch_rows());
            let batch = self.take_found();
            self.memory.resize(self.search.size * 32);
            if is_busy {
                tokio::task::yield_now().await;
            }
            if !batch.is_empty() {
                self.is_done = self.fixed[1 - self.near].is_bound();
                return Some(batch);
            }
            if !is_busy {
                self.take_steps().await?;
            }
        }
        None
    }

    fn take_found(&mut self) -> Table {
        let (ends, far, mut batch) = (&self.closure.ends, 1 - self.near, self.scope.table());
        for (origin, node, sources) in self.search.found.drain(..) {
            let is_wanted = [Id::UNBOUND, node].contains(&self.fixed[far]) && (ends[0] != ends[1] || origin == node);
            if is_wanted && (origin != node || self.given.insert(node)) {
                let row = batch.push_unbound();
                row[SOURCES] = sources;
                for (end, id) in [(self.near, origin), (far, node)] {
                    ends[end].variable().into_iter().for_each(|slot| row[slot] = id);
                }
            }
        }
        batch
    }

    /// Asks for the steps from the frontier, and waits for any. `None` if no more can come.
    async fn take_steps(&mut self) -> Option<()> {
        let slots = self.closure.step_slots;
        let (from, to) = (slots[self.near], slots[1 - self.near]);
        let frontier = std::mem::take(&mut self.search.frontier);
        if self.has_origins && !frontier.is_empty() {
            let frontier = InputBindings::from_values(&self.scope, from, frontier);
            self.runs.push(evaluate(&self.scope, &self.closure.step, Some(&frontier)).map(Found::Steps).boxed());
        }
        let mut next = self.runs.next().await?;
        loop {
            match next {
                Found::Nodes(batch) => {
                    self.search.found.extend(batch.rows().map(|row| (row[slots[0]], row[slots[0]], row[SOURCES])));
                }
                Found::Steps(batch) => batch.rows().for_each(|row| {
                    if !self.has_origins {
                        self.search.start(row[from]);
                    }
                    self.search.add_step(row[from], row[to], row[SOURCES]);
                }),
            }
            let Poll::Ready(Some(more)) = futures::poll!(self.runs.next()) else { return Some(()) };
            next = more;
        }
    }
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
