//! Evaluation over a store in memory.

use super::delivery::{CHUNK_BYTES, Reply};
use super::direct::is_direct;
use super::options::Evaluator;
use super::protocol::{Accept, QueryRequest, Refusal, internal};
use super::screening::{self, Molecule};
use super::table::TableBuilder;
use super::watch::{self, Watched};
use super::workers::Workers;
use bytes::Bytes;
use futures::{StreamExt, stream};
use oxrdf::{GraphNameRef, TermRef, Variable};
use oxrdfio::RdfSerializer;
use sluff_endpoints::store::MemoryStore;
use sluff_planner::statistics::Cardinality;
use sparesults::{QueryResultsFormat, QueryResultsSerializer};
use spareval::{QueryEvaluationError, QueryEvaluator, QueryResults, QuerySolutionIter};
use spargebra::Query;
use spargebra::algebra::GraphPattern;
use spargebra::term::{NamedNodePattern, TermPattern};
use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use tokio::sync::{mpsc, oneshot};

/// Answers a query, writing its results as they are found. One that is not [direct](is_direct) goes to `evaluator`.
pub(super) async fn answer(
    store: Arc<MemoryStore>,
    request: QueryRequest,
    accept: Accept,
    evaluator: Option<&Evaluator>,
    workers: &Workers,
) -> Result<Reply, Refusal> {
    let (announce, media_type) = oneshot::channel();
    let (sender, mut chunks) = mpsc::channel(2);
    let may_decline = evaluator.is_some();
    let job = workers.start(move || {
        let query = screening::query(&request.query)?;
        // sparesults writes control characters into XML as they are.
        let wants_xml = accept.results_format(false).is_ok_and(|format| format == QueryResultsFormat::Xml);
        if may_decline && (wants_xml || request.dataset().is_some() || !is_direct(&query)) {
            return Ok(Some((request, accept)));
        }
        let evaluator = QueryEvaluator::new();
        let mut prepared = evaluator.prepare(&query);
        if let Some(dataset) = request.dataset() {
            *prepared.dataset_mut() = dataset.into();
        }
        let mut output = BufWriter::with_capacity(CHUNK_BYTES, Channel(sender));
        write(prepared.execute(Watched(&store)).map_err(failure)?, &accept, announce, &mut output)?;
        output.flush().map(|()| None).map_err(internal)
    });
    let outcome = job.await?.finish();
    let Ok(media_type) = media_type.await else {
        let ((request, accept), evaluator) =
            outcome.await?.zip(evaluator).ok_or_else(|| internal("the query gave no answer"))?;
        let turn = workers.turn().await?;
        let (media_type, chunks) = evaluator(request, &accept)?;
        let chunks = chunks.inspect(move |_| {
            let _held_by_the_body = &turn;
        });
        return Ok(Reply::streamed(media_type, chunks.boxed()));
    };
    let failure = stream::once(outcome).filter_map(async |outcome| outcome.err().map(Err));
    let chunks = stream::poll_fn(move |context| chunks.poll_recv(context)).map(Ok);
    Ok(Reply::streamed(media_type, chunks.chain(failure).boxed()))
}

fn write(
    results: QueryResults<'_>,
    accept: &Accept,
    announce: oneshot::Sender<&'static str>,
    output: impl Write,
) -> Result<(), Refusal> {
    match results {
        QueryResults::Boolean(value) => {
            let format = accept.results_format(true)?;
            _ = announce.send(format.media_type());
            QueryResultsSerializer::from_format(format).serialize_boolean_to_writer(output, value)
        }
        QueryResults::Solutions(solutions) => {
            let format = accept.results_format(false)?;
            _ = announce.send(format.media_type());
            let serializer = QueryResultsSerializer::from_format(format);
            let variables = solutions.variables().to_vec();
            let mut writer = serializer.serialize_solutions_to_writer(output, variables).map_err(internal)?;
            for solution in solutions {
                writer.serialize(&solution.map_err(failure)?).map_err(internal)?;
            }
            writer.finish()
        }
        QueryResults::Graph(triples) => {
            let format = accept.graph_format()?;
            _ = announce.send(format.media_type());
            let mut writer = RdfSerializer::from_format(format).for_writer(output);
            for triple in triples {
                writer.serialize_triple(&triple.map_err(failure)?).map_err(internal)?;
            }
            writer.finish()
        }
    }
    .map(drop)
    .map_err(internal)
}

struct Channel(mpsc::Sender<Bytes>);

impl Write for Channel {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.blocking_send(Bytes::copy_from_slice(bytes)).map_err(|_| io::ErrorKind::BrokenPipe)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) fn count(store: &MemoryStore, molecule: Molecule, cap: usize) -> Result<Cardinality, Refusal> {
    if let Some(Lookup { constants: [subject, predicate, object], .. }) = Lookup::new(&molecule) {
        let count = store.count(subject, predicate, object, Some(GraphNameRef::DefaultGraph));
        return Ok(Cardinality::Exact(count as u64));
    }
    let pattern = GraphPattern::Project { inner: Box::new(molecule.pattern), variables: Vec::new() };
    let mut matches = select(store, pattern)?.take(cap);
    let count = matches.try_fold(0, |count, solution| solution.map(|_| count + 1)).map_err(failure)?;
    Ok(if count < cap as u64 { Cardinality::Exact(count) } else { Cardinality::AtLeast(count) })
}

/// Puts the matches of a molecule into `table`.
pub(super) fn fill(store: &MemoryStore, molecule: Molecule, table: &mut TableBuilder) -> Result<(), Refusal> {
    if let Some(Lookup { constants: [subject, predicate, object], places }) = Lookup::new(&molecule) {
        for quad in store.quads_for_pattern(subject, predicate, object, Some(GraphNameRef::DefaultGraph)) {
            watch::step(size_of_val(&quad));
            let triple = [quad.subject.into(), quad.predicate.into(), quad.object];
            table.push(places.iter().map(|&place| Some(triple[place])))?;
        }
        return Ok(());
    }
    let pattern = GraphPattern::Project { inner: Box::new(molecule.pattern), variables: molecule.columns };
    select(store, pattern)?.try_for_each(|solution| {
        table.push(solution.map_err(failure)?.values().iter().map(|term| term.as_ref().map(Into::into)))
    })
}

pub(super) fn select(store: &MemoryStore, pattern: GraphPattern) -> Result<QuerySolutionIter<'_>, Refusal> {
    let query = Query::Select { dataset: None, pattern, base_iri: None };
    let evaluator = QueryEvaluator::new();
    match evaluator.prepare(&query).execute(Watched(store)).map_err(failure)? {
        QueryResults::Solutions(solutions) => Ok(solutions),
        _ => Err(internal("a SELECT gave no solutions")),
    }
}

/// A store cannot fail, so what fails is the query: it calls an unknown function, say.
fn failure(error: QueryEvaluationError) -> Refusal {
    Refusal::bad_request(format!("the query cannot be evaluated: {error}"))
}

/// A molecule that one range of an index answers, with no term copied.
struct Lookup<'a> {
    constants: [Option<TermRef<'a>>; 3],
    /// For each column, its place in a triple.
    places: Vec<usize>,
}

impl<'a> Lookup<'a> {
    fn new(molecule: &'a Molecule) -> Option<Self> {
        let GraphPattern::Bgp { patterns } = &molecule.pattern else { return None };
        let [triple] = patterns.as_slice() else { return None };
        let node = |term: &'a TermPattern| -> Option<(Option<TermRef<'a>>, Option<&'a Variable>)> {
            match term {
                TermPattern::NamedNode(iri) => Some((Some(iri.into()), None)),
                TermPattern::Literal(literal) => Some((Some(literal.into()), None)),
                TermPattern::Variable(variable) => Some((None, Some(variable))),
                _ => None,
            }
        };
        let predicate = match &triple.predicate {
            NamedNodePattern::NamedNode(iri) => (Some(iri.into()), None),
            NamedNodePattern::Variable(variable) => (None, Some(variable)),
        };
        let positions = [node(&triple.subject)?, predicate, node(&triple.object)?];
        let variables = positions.map(|(_, variable)| variable);
        if (1..3).any(|place| variables[place].is_some() && variables[..place].contains(&variables[place])) {
            return None;
        }
        let places = molecule.columns.iter().map(|column| variables.iter().position(|other| *other == Some(column)));
        Some(Self { constants: positions.map(|(constant, _)| constant), places: places.collect::<Option<_>>()? })
    }
}
