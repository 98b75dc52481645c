//! The bind joins of a basic graph pattern, which all its plans share.
//!
//! Take `?paper :author ?person . ?person :name ?name`, with rows of the first pattern coming from many hosts. They queue
//! at the stage of the second, which takes all that are there as one group and demands their people as keys. Whenever the
//! names' relation grows, by whichever host, the group is joined with the new matches and the results move on. When every
//! host has answered for the group's keys, it is dropped. So each pair of row and match meets once, and no host waits for
//! another.

use super::{Scope, record};
use crate::access::{Input, Ticket};
use crate::terms::{Chains, Id, Reservation, SourceSets, Table};
use rustc_hash::FxHashSet;
use sluff_planner::cost::PREFETCHED_KEYS;
use sluff_planner::logical::{PLAN, SOURCES};
use sluff_planner::molecule::Atom;
use sluff_planner::physical::order::Step;
use sluff_planner::slots::{Slot, SlotSet};
use std::collections::VecDeque;

/// With more groups than this, a stage merges them.
const MAX_GROUPS: usize = 32;
/// With more molecules to go than this, the order is not worked out again.
const MAX_REPLANNED: usize = 12;

pub(super) struct Pipeline<'a> {
    scope: Scope<'a>,
    /// The id of its operator.
    id: usize,
    stages: Vec<Stage>,
    /// The molecules that no row has reached yet, whose order may still change.
    later: Vec<(Input, Step)>,
    /// Those among them whose keys were sent ahead.
    sent_ahead: Vec<Atom>,
    /// The slots that the last stage leaves bound.
    bound: SlotSet,
    /// Rows that have passed the last stage.
    passed: VecDeque<Table>,
    /// For each plan, how many of its rows are in a stage.
    rows_of_plan: Vec<usize>,
    memory: Reservation,
}

pub(super) enum Advance {
    Output(Table),
    Worked,
    /// Nothing moves until rows or answers arrive.
    Idle,
    /// A molecule has no matches at all.
    Hopeless,
}

struct Stage {
    input: Input,
    step: Step,
    bound: SlotSet,
    /// The molecule's columns that arriving rows bind, and their slots.
    join_columns: Vec<usize>,
    join_slots: Vec<Slot>,
    queue: Table,
    groups: Vec<Group>,
    produced: u64,
}

/// Rows that wait for their matches together.
struct Group {
    rows: Table,
    index: Chains,
    ticket: Ticket,
    /// The matches before this one have met all the rows.
    joined: usize,
    /// A meeting that a full batch interrupted: the matches up to `.0`, and the rows before `.1`, which have met them.
    partial: Option<(usize, usize)>,
}

impl<'a> Pipeline<'a> {
    pub(super) fn new(scope: &Scope<'a>, id: usize, later: Vec<(Input, Step)>, bound: SlotSet) -> Self {
        let memory = scope.context.terms.memory.reserve("the rows that wait in a join (Molecules)");
        Self {
            scope: scope.clone(),
            id,
            stages: Vec::new(),
            later,
            sent_ahead: Vec::new(),
            bound,
            passed: VecDeque::new(),
            rows_of_plan: Vec::new(),
            memory,
        }
    }

    pub(super) fn push(&mut self, batch: Table) {
        self.hand_on(0, batch);
    }

    pub(super) fn has_room(&self) -> bool {
        self.has_room_at(0)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.passed.is_empty() && self.stages.iter().all(|stage| stage.held() == 0)
    }

    pub(super) fn holds_rows_of(&self, plan: usize) -> bool {
        self.rows_of_plan.get(plan + 1).is_some_and(|rows| *rows > 0)
    }

    fn has_room_at(&self, position: usize) -> bool {
        let Some(stage) = self.stages.get(position) else {
            return self.passed.iter().map(Table::len).sum::<usize>() < self.scope.batch_rows();
        };
        // While sources may be added no group is done, so holding rows back would hold them to the end.
        stage.queue.len() < self.scope.batch_rows()
            && (stage.held() < self.scope.context.query.tuning.waiting_rows.max(1) || self.scope.access.is_growing())
    }

    fn hand_on(&mut self, position: usize, batch: Table) {
        match self.stages.get_mut(position) {
            _ if batch.is_empty() => {}
            Some(stage) => {
                for row in batch.rows() {
                    let plan = row[PLAN].0 as usize;
                    self.rows_of_plan.resize(self.rows_of_plan.len().max(plan + 1), 0);
                    self.rows_of_plan[plan] += 1;
                }
                stage.queue.append(&batch);
            }
            None => self.passed.push_back(batch),
        }
    }

    /// Does one batch of work, the one nearest to the output. `is_fed` says that no more rows will be pushed.
    pub(super) async fn advance(&mut self, is_fed: bool) -> Advance {
        super::take_turn(0).await;
        if !self.passed.is_empty() && !self.later.is_empty() {
            self.add_stage(is_fed);
        }
        if let Some(mut batch) = self.passed.pop_front() {
            self.passed.drain(..).for_each(|more| batch.append(&more));
            if batch.len() >= self.scope.batch_rows() {
                tokio::task::yield_now().await;
            }
            return Advance::Output(batch);
        }
        for position in (0..self.stages.len()).rev() {
            let mut has_worked = self.admit(position);
            if self.has_room_at(position + 1) {
                let mut output = self.scope.table();
                let sets = &self.scope.context.terms.source_sets;
                for done in self.stages[position].join(&mut output, self.scope.batch_rows(), sets) {
                    done.rows.rows().for_each(|row| self.rows_of_plan[row[PLAN].0 as usize] -= 1);
                    has_worked = true;
                }
                has_worked |= !output.is_empty();
                self.hand_on(position + 1, output);
            }
            if has_worked {
                self.memory.resize(self.stages.iter().map(|stage| stage.held() * (4 * stage.queue.width() + 16)).sum());
                return Advance::Worked;
            }
        }
        let mut inputs = self.stages.iter().map(|stage| &stage.input).chain(self.later.iter().map(|(input, _)| input));
        if inputs.any(|input| input.relation.lock().is_certainly_empty()) { Advance::Hopeless } else { Advance::Idle }
    }

    /// Chooses the next molecule now that rows have come this far, with their real number where it is known.
    fn add_stage(&mut self, is_fed: bool) {
        let observed = self.passed.iter().map(Table::len).sum::<usize>() as f64;
        let is_all = is_fed && self.stages.iter().all(|stage| stage.held() == 0);
        let expected = self.stages.last().map(|stage| stage.step.rows);
        if (2..=MAX_REPLANNED).contains(&self.later.len())
            && expected.is_some_and(|expected| is_all || observed > expected)
        {
            let inputs: Vec<_> = self.later.drain(..).map(|(input, _)| input).collect();
            let mut statistics = Input::statistics(&inputs, false);
            for (_, known) in
                inputs.iter().zip(&mut statistics).filter(|(input, _)| self.sent_ahead.contains(&input.atom))
            {
                known.hosts.iter_mut().for_each(|host| host.is_fetched = true);
            }
            self.later = Input::order_under(&inputs, &statistics, &self.bound, observed);
        }
        let (input, step) = self.later.remove(0);
        let slots = &input.atom.slots;
        let join_columns: Vec<_> = (0..slots.len()).filter(|column| self.bound.contains(slots[*column])).collect();
        let join_slots = join_columns.iter().map(|column| slots[*column]).collect();
        let after = self.bound.iter().chain(slots).copied().collect();
        let bound = std::mem::replace(&mut self.bound, after);
        self.stages.push(Stage {
            input,
            step,
            bound,
            join_columns,
            join_slots,
            queue: self.scope.table(),
            groups: Vec::new(),
            produced: 0,
        });
        for batch in std::mem::take(&mut self.passed) {
            self.hand_on(self.stages.len() - 1, batch);
        }
    }

    /// Makes a group of the rows that queue at a stage, and demands their keys.
    fn admit(&mut self, position: usize) -> bool {
        if self.stages[position].queue.is_empty() {
            return false;
        }
        let rows = std::mem::replace(&mut self.stages[position].queue, self.scope.table());
        let stage = &self.stages[position];
        let Input { atom, relation } = &stage.input;
        let ticket = match atom.key_column(&stage.bound) {
            Some(column) => relation.demand_keys(column, rows.rows().map(|row| row[atom.slots[column]])),
            None => relation.demand_all(),
        };
        if relation.lock().needs_request(ticket) {
            let later = self.stages[position + 1..]
                .iter()
                .map(|stage| &stage.input)
                .chain(self.later.iter().map(|(input, _)| input));
            for input in later.filter(|input| demand_properties(input, &rows, &stage.bound)) {
                if !self.sent_ahead.contains(&input.atom) {
                    self.sent_ahead.push(input.atom.clone());
                }
            }
        }
        self.stages[position].groups.push(Group { rows, index: Chains::default(), ticket, joined: 0, partial: None });
        true
    }
}

/// Other properties of subjects that are known go in the same request, which saves each its own round trip.
/// Tells whether `input` is one of them.
pub(super) fn demand_properties(Input { atom, relation }: &Input, rows: &Table, bound: &SlotSet) -> bool {
    let is_known_subject = |column: &usize| atom.molecule.is_subject(*column) && bound.contains(atom.slots[*column]);
    let Some(column) = (0..atom.slots.len()).find(is_known_subject) else { return false };
    let keys: FxHashSet<Id> = rows.rows().map(|row| row[atom.slots[column]]).collect();
    let spread = keys.iter().next().map_or(0.0, |key| relation.spread(*key));
    let is_cheap = keys.len() as f64 * spread <= PREFETCHED_KEYS as f64;
    if is_cheap {
        relation.demand_keys(column, keys);
    }
    is_cheap
}

impl Drop for Pipeline<'_> {
    fn drop(&mut self) {
        let reached = self.stages.iter().map(|stage| (&stage.input, stage.step, stage.produced));
        record::joined(&self.scope, self.id, reached.chain(self.later.iter().map(|(input, step)| (input, *step, 0))));
    }
}

impl Stage {
    fn held(&self) -> usize {
        self.queue.len() + self.groups.iter().map(|group| group.rows.len()).sum::<usize>()
    }

    /// Joins the groups with the matches that they have not met, until `output` is full. Gives the groups that are done.
    fn join(&mut self, output: &mut Table, size: usize, sets: &SourceSets) -> Vec<Group> {
        if self.groups.is_empty() {
            return Vec::new();
        }
        let mut state = self.input.relation.lock();
        let (columns, slots, atom) = (&self.join_columns, &self.join_slots, &self.input.atom);
        let combine = |output: &mut Table, row: &[Id], found: &[Id], sources: Id| {
            if columns.iter().zip(slots).all(|(column, slot)| found[*column] == row[*slot]) {
                let combined = output.push(row);
                atom.slots.iter().zip(found).for_each(|(slot, id)| combined[*slot] = *id);
                combined[SOURCES] = sets.union(row[SOURCES], sources);
            }
        };
        let known = state.matches().len();
        for group in &mut self.groups {
            // The smaller side is walked, and the larger looked up.
            if group.partial.is_none() && known - group.joined > group.rows.len() {
                group.partial = Some((known, 0));
            }
            if let Some((end, next)) = &mut group.partial {
                let (matches, sources, index) = state.indexed(columns);
                while *next < group.rows.len() && output.len() < size {
                    let row = group.rows.row(*next);
                    let unmet = index
                        .find(row, slots)
                        .skip_while(|found| found >= end)
                        .take_while(|found| *found >= group.joined);
                    unmet.for_each(|found| combine(output, row, matches.row(found), sources[found]));
                    *next += 1;
                }
                if *next < group.rows.len() {
                    break;
                }
                group.joined = *end;
                group.partial = None;
            }
            while group.joined < known && output.len() < size {
                group.index.catch_up(&group.rows, slots);
                let (found, sources) = (state.matches().row(group.joined), state.sources()[group.joined]);
                group.index.find(found, columns).for_each(|row| combine(output, group.rows.row(row), found, sources));
                group.joined += 1;
            }
        }
        self.produced += output.len() as u64;
        let done =
            self.groups.extract_if(.., |group| group.joined == known && state.is_answered(group.ticket)).collect();
        // While a feed is open or a host is slow, no group ends. Those that are level become one, or each match would visit all.
        if self.groups.len() > MAX_GROUPS {
            self.groups.dedup_by(|later, earlier| {
                let are_level = earlier.joined == known && later.joined == known;
                if are_level {
                    earlier.rows.append(&later.rows);
                    earlier.ticket = earlier.ticket.and(later.ticket);
                }
                are_level
            });
        }
        done
    }
}
