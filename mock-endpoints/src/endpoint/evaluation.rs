//! Evaluates one query on a blocking thread, cuts its result as the behaviour says, and hands it over in pieces.

use super::dialect::{self, Refused, refused};
use super::writer::{self, Buffer, Row, Writer};
use super::{Dataset, literals};
use crate::{Behaviour, Ending, LoggedRequest};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, Term, Variable};
use sluff_endpoints::store::MemoryStore;
use sluff_planner::terms::map_blank_nodes;
use sparesults::QueryResultsSerializer;
use spareval::{QueryDatasetSpecification, QueryEvaluationError, QueryEvaluator, QueryResults, QuerySolutionIter};
use spargebra::Query;
use spargebra::algebra::GraphPattern;
use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::mem;
use std::sync::Arc;
use tokio::sync::{mpsc, oneshot};

const PIECE_BYTES: usize = 16 << 10;

type Rows<'a> = Box<dyn Iterator<Item = Result<Row, QueryEvaluationError>> + 'a>;

/// The next part of a response body.
pub(super) enum Piece {
    Rows { bytes: Vec<u8>, rows: u64 },
    Disconnect,
    Stall,
}

pub(super) struct Evaluation {
    pub(super) request: LoggedRequest,
    pub(super) dataset: Arc<Dataset>,
    pub(super) behaviour: Arc<Behaviour>,
    pub(super) evaluator: QueryEvaluator,
    pub(super) random: fastrand::Rng,
}

struct EmptyService;

impl spareval::DefaultServiceHandler for EmptyService {
    type Error = std::convert::Infallible;

    fn handle(
        &self,
        _: &NamedNode,
        _: &GraphPattern,
        _: Option<&oxiri::Iri<String>>,
    ) -> Result<QuerySolutionIter<'static>, Self::Error> {
        Ok(QuerySolutionIter::new(Arc::from([]), std::iter::empty()))
    }
}

/// The OFFSET and LIMIT that apply after shuffling.
struct Window {
    start: usize,
    length: usize,
}

impl Evaluation {
    pub(super) fn run(self, head: oneshot::Sender<Result<HeaderMap, Refused>>, pieces: &mpsc::Sender<Piece>) {
        let buffer = Buffer::default();
        match self.start(&buffer) {
            Err(refusal) => drop(head.send(Err(refusal))),
            Ok((response_head, body)) => {
                if head.send(Ok(response_head)).is_ok() {
                    self.stream(body, &buffer, pieces);
                }
            }
        }
    }

    fn query(&self) -> &str {
        self.request.query.as_deref().unwrap_or_default()
    }

    /// Does all that can change the status. A boolean is written to the buffer at once, and has no writer.
    fn start(&self, buffer: &Buffer) -> Result<(HeaderMap, Option<(Writer, Rows<'_>)>), Refused> {
        let behaviour = &*self.behaviour;
        let accept = self.request.header("accept").unwrap_or_default();
        if behaviour.single_accept && accept.contains(',') {
            return Err(refused(StatusCode::NOT_ACCEPTABLE, "Accept one type."));
        }
        let mut query = dialect::read_query(self.query(), behaviour)?;
        let window = if behaviour.shuffle { take_window(&mut query) } else { None };
        let store = match behaviour.rewrite_literals {
            Some(_) => self.dataset.canonical.get_or_init(|| literals::canonical_store(&self.dataset.store)),
            None => &self.dataset.store,
        };
        let evaluator = self.evaluator.clone();
        let evaluator =
            if behaviour.empty_services { evaluator.with_default_service_handler(EmptyService) } else { evaluator };
        let mut prepared = evaluator.prepare(&query);
        self.choose_graphs(prepared.dataset_mut(), store)?;

        let format = writer::results_format(accept, behaviour);
        let table = |variables| Writer::solutions(format, variables, buffer.clone(), behaviour).map_err(internal);
        let mut head = HeaderMap::new();
        head.insert(header::CONTENT_TYPE, HeaderValue::from_static(format.media_type()));
        let (writer, mut rows): (_, Rows<'_>) = match prepared.execute(store).map_err(internal)? {
            QueryResults::Boolean(value) if behaviour.ask_as_table => {
                let rows = value.then(|| Ok(vec![Some(Literal::from(1).into())]));
                (table(vec![Variable::new_unchecked("__ASK_RETVAL")])?, Box::new(rows.into_iter()))
            }
            QueryResults::Boolean(value) => {
                let serializer = QueryResultsSerializer::from_format(format);
                serializer.serialize_boolean_to_writer(buffer.clone(), value).map_err(internal)?;
                return Ok((head, None));
            }
            QueryResults::Solutions(solutions) => {
                (table(solutions.variables().to_vec())?, Box::new(solutions.map(|row| Ok(row?.values().to_vec()))))
            }
            QueryResults::Graph(triples) => {
                let format = writer::graph_format(accept, behaviour);
                head.insert(header::CONTENT_TYPE, HeaderValue::from_static(format.media_type()));
                let rows = triples.map(|triple| {
                    triple.map(|triple| {
                        vec![Some(triple.subject.into()), Some(triple.predicate.into()), Some(triple.object)]
                    })
                });
                (Writer::triples(format, buffer.clone()), Box::new(rows))
            }
        };
        if let Some(Window { start, length }) = window {
            let mut all = rows.collect::<Result<Vec<_>, _>>().map_err(internal)?;
            self.random.clone().shuffle(&mut all);
            rows = Box::new(all.into_iter().skip(start).take(length).map(Ok));
        }
        let rows = self.cut(rows, &mut head)?;
        Ok((head, Some((writer, rows))))
    }

    fn choose_graphs(&self, graphs: &mut QueryDatasetSpecification, store: &MemoryStore) -> Result<(), Refused> {
        let [default, named] = ["default-graph-uri", "named-graph-uri"].map(|name| {
            let names = self.request.parameter(name).map(NamedNode::new).collect::<Result<Vec<_>, _>>();
            names.map_err(|error| refused(StatusCode::BAD_REQUEST, error))
        });
        let (default, named) = (default?, named?);
        if !default.is_empty() || !named.is_empty() {
            graphs.set_default_graph(default.into_iter().map(Into::into).collect());
            graphs.set_available_named_graphs(named.into_iter().map(Into::into).collect());
        } else if graphs.is_default_dataset() {
            let mut members = vec![GraphName::DefaultGraph; 1 + self.behaviour.duplicates];
            if self.behaviour.union_default_graph {
                members.extend(store.named_graphs().map(|name| GraphName::from(name.into_owned())));
            }
            graphs.set_default_graph(members);
        }
        Ok(())
    }

    /// Applies the limits that show in the head of the response, for which it reads ahead.
    fn cut<'a>(&self, rows: Rows<'a>, headers: &mut HeaderMap) -> Result<Rows<'a>, Refused> {
        let behaviour = &*self.behaviour;
        let mut rows = rows.take(behaviour.row_cap.unwrap_or(usize::MAX)).fuse();
        let announced_cap = behaviour.row_cap.filter(|_| behaviour.row_cap_header);
        let horizon = [announced_cap, behaviour.partial_after, behaviour.refuse_over].into_iter().flatten().max();
        let ahead = rows.by_ref().take(horizon.unwrap_or(0).saturating_add(1));
        let mut ahead = ahead.collect::<Result<Vec<_>, _>>().map_err(internal)?;
        if behaviour.refuse_over.is_some_and(|most| ahead.len() > most) {
            std::thread::sleep(behaviour.time_limit);
            return Err(dialect::too_expensive(behaviour.refusal, self.query()));
        }
        if let Some(most) = behaviour.partial_after.filter(|&most| ahead.len() > most) {
            const MESSAGE: &str = "RC...: Returning incomplete results, query interrupted by result timeout.";
            if self.request.parameter("timeout").any(|timeout| timeout == "0") {
                return Err(internal(format!("Virtuoso S1TAT Error {MESSAGE}")));
            }
            headers.insert("x-sql-state", HeaderValue::from_static("S1TAT"));
            headers.insert("x-sql-message", HeaderValue::from_static(MESSAGE));
            ahead.truncate(most);
            return Ok(Box::new(ahead.into_iter().map(Ok)));
        }
        if announced_cap == Some(ahead.len()) {
            headers.insert("x-sparql-maxrows", ahead.len().into());
        }
        Ok(Box::new(ahead.into_iter().map(Ok).chain(rows)))
    }

    /// Returns early, with `None`, when the client has gone.
    fn stream(&self, body: Option<(Writer, Rows<'_>)>, buffer: &Buffer, pieces: &mpsc::Sender<Piece>) -> Option<()> {
        let send = |rows| {
            let bytes = literals::unmark_typed_strings(buffer.0.take(), &self.behaviour);
            pieces.blocking_send(Piece::Rows { bytes, rows }).ok()
        };
        let Some((mut writer, rows)) = body else { return send(0) };
        let mut labels = HashMap::new();
        let mut unsent = 0;
        for (number, row) in rows.enumerate() {
            let mut row = match row {
                Ok(row) => row,
                Err(error) => {
                    buffer.0.borrow_mut().extend(format!("\nThe evaluation failed: {error}\n").bytes());
                    return send(unsent);
                }
            };
            row.iter_mut().flatten().for_each(|term| self.present(term, &mut labels));
            let row_start = buffer.0.borrow().len();
            writer.write(&row).ok()?;
            if self.behaviour.break_after == Some(number) {
                let middle = row_start.midpoint(buffer.0.borrow().len());
                buffer.0.borrow_mut().truncate(middle);
                buffer.0.borrow_mut().extend(self.last_words().bytes());
                send(unsent)?;
                return match self.behaviour.ending {
                    Ending::Disconnect => pieces.blocking_send(Piece::Disconnect).ok(),
                    Ending::Stall => pieces.blocking_send(Piece::Stall).ok(),
                    _ => Some(()),
                };
            }
            unsent += 1;
            if buffer.0.borrow().len() >= PIECE_BYTES {
                send(mem::take(&mut unsent))?;
            }
        }
        writer.finish().ok()?;
        send(unsent)
    }

    fn present(&self, term: &mut Term, labels: &mut HashMap<BlankNode, usize>) {
        match term {
            Term::Literal(literal) => literals::to_sent(literal, &self.behaviour),
            Term::NamedNode(_) => {}
            _ => {
                *term = map_blank_nodes(term.as_ref(), &mut |node| {
                    let (node, next) = (node.into_owned(), labels.len());
                    BlankNode::new_unchecked(match self.behaviour.stable_blank_labels {
                        true => format!("nodeID://b{}", BuildHasherDefault::<DefaultHasher>::default().hash_one(node)),
                        false => format!("b{}", labels.entry(node).or_insert(next)),
                    })
                });
            }
        }
    }

    fn last_words(&self) -> String {
        match self.behaviour.ending {
            Ending::Disconnect | Ending::Nothing | Ending::Stall => String::new(),
            Ending::Blazegraph => dialect::java_error(self.query(), dialect::JAVA_TIMEOUT),
            Ending::Neptune => dialect::NEPTUNE_TIMEOUT.into(),
            Ending::Qlever => {
                "\n !!!!>># An error has occurred while exporting the result: Operation timed out.".into()
            }
            Ending::Fuseki => "\n##  Query cancelled due to timeout during execution   ##\n".into(),
            Ending::Oxigraph => "The SPARQL operation has been cancelled".into(),
        }
    }
}

/// Takes OFFSET and LIMIT off a SELECT query whose order is open. `None` if its rows must not be shuffled.
fn take_window(query: &mut Query) -> Option<Window> {
    let Query::Select { pattern, .. } = query else { return None };
    match pattern {
        GraphPattern::Slice { inner, .. } if dialect::is_ordered(inner) => None,
        GraphPattern::Slice { inner, start, length } => {
            let window = Window { start: *start, length: length.unwrap_or(usize::MAX) };
            *pattern = mem::take(inner);
            Some(window)
        }
        _ => (!dialect::is_ordered(pattern)).then_some(Window { start: 0, length: usize::MAX }),
    }
}

fn internal(error: impl ToString) -> Refused {
    refused(StatusCode::INTERNAL_SERVER_ERROR, error)
}
