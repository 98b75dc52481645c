//! Ends an evaluation that has been cancelled or holds too much.
//!
//! spareval looks at its cancellation token only when it reads the store, and even then an aggregate carries on. A cross
//! product of rows that are read already would keep its thread for ever. But every row it forms is a copy of terms, so
//! here terms count themselves, and unwind the evaluation when it is over a limit.

use super::direct;
use super::protocol::{Refusal, internal};
use axum::http::StatusCode;
use oxrdf::Term;
use sluff_endpoints::store::{MemoryStore, StoreTerm};
use spareval::{ExpressionTerm, InternalQuad, QueryableDataset};
use std::cell::{Cell, RefCell};
use std::convert::Infallible;
use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use tokio_util::sync::CancellationToken;

/// A term in a row, with its part of the row and of the table that holds it.
const TERM_BYTES: usize = 64;
/// The limits are looked at whenever terms of this many bytes have been made.
const INTERVAL_BYTES: usize = 64 << 10;

thread_local! {
    static LIMITS: RefCell<Option<(CancellationToken, usize)>> = const { RefCell::new(None) };
    static HELD: Cell<usize> = const { Cell::new(0) };
    static UNCHECKED: Cell<usize> = const { Cell::new(0) };
}

/// Runs `work`, whose evaluations over a [`Watched`] store end when cancelled or when they hold about `memory` bytes.
pub(super) fn within<T>(
    cancellation: CancellationToken,
    memory: usize,
    work: impl FnOnce() -> Result<T, Refusal>,
) -> Result<T, Refusal> {
    LIMITS.set(Some((cancellation, memory)));
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|cause| {
        Err(cause.downcast().map_or_else(|_| internal("the evaluation ended unexpectedly"), |refusal| *refusal))
    })
}

/// Counts work towards the next look at the limits.
pub(super) fn step(bytes: usize) {
    UNCHECKED.set(UNCHECKED.get() + bytes);
    if UNCHECKED.get() < INTERVAL_BYTES {
        return;
    }
    UNCHECKED.set(0);
    let refusal = LIMITS.with_borrow(|limits| match limits {
        Some((cancellation, _)) if cancellation.is_cancelled() => Some(internal("the query was cancelled")),
        Some((_, memory)) if HELD.get() > *memory => {
            let message = format!("the query ran out of memory: this host allows {memory} bytes for its rows");
            Some(Refusal::new(StatusCode::INSUFFICIENT_STORAGE, message))
        }
        _ => None,
    });
    if let Some(refusal) = refusal {
        resume_unwind(Box::new(refusal));
    }
}

/// Bytes that count as held until this is dropped.
struct Weight(usize);

impl Weight {
    fn new(bytes: usize) -> Self {
        step(bytes);
        HELD.set(HELD.get() + bytes);
        Self(bytes)
    }
}

impl Drop for Weight {
    fn drop(&mut self) {
        HELD.set(HELD.get() - self.0);
    }
}

pub(super) struct Counted {
    term: StoreTerm,
    /// The text of a computed term, which its copies share.
    text: Option<Rc<Weight>>,
    _weight: Weight,
}

impl Counted {
    fn new(term: StoreTerm, text: Option<Rc<Weight>>) -> Self {
        Self { term, text, _weight: Weight::new(TERM_BYTES) }
    }
}

impl Clone for Counted {
    fn clone(&self) -> Self {
        Self::new(self.term.clone(), self.text.clone())
    }
}

impl PartialEq for Counted {
    fn eq(&self, other: &Self) -> bool {
        self.term == other.term
    }
}

impl Eq for Counted {}

impl Hash for Counted {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.term.hash(state);
    }
}

/// A store whose terms are [`Counted`].
pub(super) struct Watched<'a>(pub &'a MemoryStore);

impl<'a> QueryableDataset<'a> for Watched<'a> {
    type InternalTerm = Counted;
    type Error = Infallible;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Counted>,
        predicate: Option<&Counted>,
        object: Option<&Counted>,
        graph_name: Option<Option<&Counted>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Counted>, Infallible>> + use<'a> {
        let [subject, predicate, object] = [subject, predicate, object].map(|counted| Some(&counted?.term));
        let graph_name = graph_name.map(|counted| Some(&counted?.term));
        let count = |term| Counted::new(term, None);
        self.0.internal_quads_for_pattern(subject, predicate, object, graph_name).map(move |Ok(quad)| {
            Ok(InternalQuad {
                subject: count(quad.subject),
                predicate: count(quad.predicate),
                object: count(quad.object),
                graph_name: quad.graph_name.map(count),
            })
        })
    }

    fn internal_named_graphs(&self) -> impl Iterator<Item = Result<Counted, Infallible>> + use<'a> {
        self.0.internal_named_graphs().map(|Ok(term)| Ok(Counted::new(term, None)))
    }

    fn internalize_term(&self, term: Term) -> Result<Counted, Infallible> {
        let bytes = sluff_planner::terms::text_bytes(term.as_ref());
        let text = (bytes > TERM_BYTES).then(|| Rc::new(Weight::new(bytes)));
        self.0.internalize_term(term).map(|term| Counted::new(term, text))
    }

    fn externalize_term(&self, counted: Counted) -> Result<Term, Infallible> {
        self.0.externalize_term(counted.term)
    }

    fn externalize_expression_term(&self, counted: Counted) -> Result<ExpressionTerm, Infallible> {
        self.externalize_term(counted).map(direct::operand)
    }
}
