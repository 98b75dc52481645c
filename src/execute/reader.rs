//! Reads the answer to a query that is sent as text.

use crate::run::Run;
use crate::terms::{Id, Table};
use futures::StreamExt;
use futures::stream::{self, BoxStream};
use oxrdf::{Term, Variable};
use rustc_hash::FxHashMap;
use sluff_endpoints::http::Meter;
use sluff_endpoints::sparql::{Batch, Endpoint, EndpointError};
use sluff_planner::algebra::SOURCES;
use sluff_planner::slots::Slot;
use std::sync::Arc;
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

/// A query for an endpoint, and where its values go.
pub(super) struct Request {
    pub(super) endpoint: Arc<Endpoint>,
    pub(super) source: usize,
    pub(super) meter: Meter,
    pub(super) text: String,
    pub(super) slots: FxHashMap<Variable, Slot>,
    /// Whether a cut answer is completed in pages, which loses its order.
    pub(super) pages: bool,
}

/// The solutions, and then the error if they are not all. They end early, too, when remote work is abandoned.
///
/// A task reads them whether or not they are taken: a paused response would hold a connection that its reader may need.
pub(super) fn read(run: &Arc<Run>, request: Request) -> BoxStream<'static, Result<Table, EndpointError>> {
    let (sender, receiver) = mpsc::unbounded_channel();
    let run = Arc::clone(run);
    let task = AbortOnDropHandle::new(tokio::spawn(async move {
        let reading = async {
            let Request { endpoint, meter, text, .. } = &request;
            let mut batches = if request.pages {
                endpoint.select_paged(text, meter).boxed()
            } else {
                endpoint.select(text, meter).boxed()
            };
            let mut nodes = FxHashMap::default();
            while let Some(batch) = batches.next().await {
                if sender.send(batch.map(|batch| encode(&run, &request, batch, &mut nodes))).is_err() {
                    return;
                }
            }
        };
        tokio::select! {
            biased;
            () = run.stopper.abandoned() => {
                run.stopper.problem_of_abandoned_source().iter().for_each(|problem| run.journal.source_failed(request.source, problem));
            }
            () = reading => {}
        }
    }));
    stream::unfold((receiver, task), |(mut receiver, task)| async { Some((receiver.recv().await?, (receiver, task))) })
        .boxed()
}

fn encode(run: &Run, request: &Request, batch: Batch, nodes: &mut FxHashMap<(u64, Term), Id>) -> Table {
    let mut table = Table::new(run.program.names.len());
    match batch {
        Batch::Boolean(false) => {}
        Batch::Boolean(true) => drop(table.push_unbound()),
        Batch::Solutions { response, rows } => run.terms.write(|dictionary| {
            for solution in rows {
                let row = table.push_unbound();
                for (slot, term) in
                    solution.iter().filter_map(|(variable, term)| Some((request.slots.get(variable)?, term)))
                {
                    row[*slot] = match term {
                        Term::BlankNode(_) => {
                            *nodes.entry((response, term.clone())).or_insert_with(|| dictionary.fresh_blank())
                        }
                        ground => dictionary.intern(ground.as_ref()),
                    };
                }
            }
        }),
    }
    let sources = run.terms.source_sets.single(request.source);
    table.for_each(|_, row| row[SOURCES] = sources);
    run.journal.count_rows(request.source, table.len());
    run.terms.memory.charge(table.bytes());
    table
}
