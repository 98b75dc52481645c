//! Matches that earlier queries of a federation fetched, kept for a short while and within a bound.

use oxrdf::Term;
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_endpoints::memory::{Memory, row_bytes};
use sluff_endpoints::sparql::{Endpoint, is_unread_triple_term};
use sluff_planner::molecule::Molecule;
use sluff_planner::terms::has_blank_node;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

const LIFETIME: Duration = Duration::from_secs(60);
const MAX_BYTES: usize = 64 << 20;
/// A larger answer would push out many that are likelier to be asked for again.
const MAX_ANSWER_BYTES: usize = MAX_BYTES / 16;
/// A lookup reads all answers for its molecule, so only the newest are.
const ANSWERS_READ: usize = 32;

/// The endpoint is known by its address, which each answer keeps from being reused.
type Question = (usize, Arc<Molecule>);

#[derive(Default)]
pub(crate) struct RecentMatches(Mutex<Store>);

#[derive(Default)]
struct Store {
    /// Each list has its oldest first, as has `order`.
    answers: FxHashMap<Question, VecDeque<Arc<Answer>>>,
    order: VecDeque<(Question, Arc<Answer>)>,
    bytes: usize,
}

struct Answer {
    _endpoint: Arc<Endpoint>,
    /// The column and the keys that were asked for, or `None` for all matches.
    keys: Option<(usize, Vec<Term>)>,
    /// None has a blank node.
    rows: Vec<Vec<Term>>,
    fetched: Instant,
    bytes: usize,
}

/// What need not be asked again.
pub(super) struct Recalled {
    pub(super) rows: Vec<Vec<Term>>,
    /// Whether `rows` are all matches of the molecule.
    pub(super) is_whole: bool,
    /// That of the oldest answer.
    pub(super) age: Duration,
}

/// The rows of an answer as they arrive, until it turns out that it cannot be kept.
pub(super) struct Draft {
    rows: Option<Vec<Vec<Term>>>,
    bytes: usize,
}

impl Draft {
    pub(super) fn new(is_wanted: bool) -> Self {
        Self { rows: is_wanted.then(Vec::new), bytes: 256 }
    }

    pub(super) fn push(&mut self, row: Vec<Term>, memory: &Memory) {
        let Some(rows) = &mut self.rows else { return };
        let bytes = row_bytes(&row);
        self.bytes += bytes;
        let is_lasting = !row.iter().any(|term| has_blank_node(term) || is_unread_triple_term(term));
        if self.bytes > MAX_ANSWER_BYTES || !is_lasting || !memory.charge_if_spare(bytes) {
            self.rows = None
        } else {
            rows.push(row)
        }
    }
}

impl RecentMatches {
    pub(super) fn keep(
        &self,
        endpoint: &Arc<Endpoint>,
        molecule: &Arc<Molecule>,
        keys: Option<(usize, Vec<Term>)>,
        draft: Draft,
    ) {
        let Some(rows) = draft.rows else { return };
        let bytes = draft.bytes + keys.as_ref().map_or(0, |(_, keys)| row_bytes(keys));
        let answer = Arc::new(Answer { _endpoint: Arc::clone(endpoint), keys, rows, fetched: Instant::now(), bytes });
        let question = (Arc::as_ptr(endpoint).addr(), Arc::clone(molecule));
        let mut store = self.0.lock();
        store.bytes += bytes;
        store.answers.entry(question.clone()).or_default().push_back(Arc::clone(&answer));
        store.order.push_back((question, answer));
        store.evict();
    }

    /// The known matches among those that `keys` ask for, which loses the keys that they settle.
    pub(super) fn recall(
        &self,
        endpoint: &Arc<Endpoint>,
        molecule: &Arc<Molecule>,
        keys: Option<(usize, &mut Vec<Term>)>,
    ) -> Option<Recalled> {
        let answers: Vec<_> = {
            let mut store = self.0.lock();
            store.evict();
            store
                .answers
                .get(&(Arc::as_ptr(endpoint).addr(), Arc::clone(molecule)))?
                .iter()
                .rev()
                .take(ANSWERS_READ)
                .cloned()
                .collect()
        };
        if let Some(whole) = answers.iter().find(|answer| answer.keys.is_none()) {
            return Some(Recalled { rows: whole.rows.clone(), is_whole: true, age: whole.fetched.elapsed() });
        }
        let (column, keys) = keys?;
        let mut open: FxHashSet<Term> = keys.iter().cloned().collect();
        let (mut rows, mut age) = (Vec::new(), Duration::ZERO);
        for answer in &answers {
            if let Some((_, asked)) = answer.keys.as_ref().filter(|(other, _)| *other == column) {
                rows.extend(answer.rows.iter().filter(|row| open.contains(&row[column])).cloned());
                if asked.iter().filter(|key| open.remove(key)).count() > 0 {
                    age = answer.fetched.elapsed();
                }
            }
        }
        let before = keys.len();
        keys.retain(|key| open.contains(key));
        (keys.len() < before).then_some(Recalled { rows, is_whole: false, age })
    }
}

impl Store {
    fn evict(&mut self) {
        while self
            .order
            .front()
            .is_some_and(|(_, oldest)| self.bytes > MAX_BYTES || oldest.fetched.elapsed() > LIFETIME)
            && let Some((question, answer)) = self.order.pop_front()
        {
            self.bytes -= answer.bytes;
            if self
                .answers
                .get_mut(&question)
                .is_some_and(|answers| answers.pop_front().is_some() && answers.is_empty())
            {
                self.answers.remove(&question);
            }
        }
    }
}
