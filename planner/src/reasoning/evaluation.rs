//! Answers one pattern by tabling, with no I/O of its own.
//!
//! Demands flow from the pattern down to the lookups, and facts flow back up. For `?x ancestor ann`, where `ancestor` is
//! transitive and `parent` is below it, the first demand is for `?x {ancestor, parent} ann`. Each `?x` that comes back
//! waits for the steps that end in it, which is a demand for one key of `?x {ancestor, parent} ?y`. Every table holds a row
//! once and passes a demand on once, so this ends whatever cycles the rules or the data have.

use super::network::{Network, Source};
use super::rule::{OBJECT, PREDICATE, Part, SUBJECT};
use super::wiring::{Join, Outlet, Pattern, Wiring};
use oxrdf::{Term, Triple};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;

/// A term, as the caller numbers them.
pub type Id = u32;
/// Stands where a fact has no term: at a place that is not wanted, and for the default graph.
pub const NONE: Id = Id::MAX;
/// Subject, predicate, object and graph. Rules only combine facts of one graph.
pub type Fact = [Id; 4];
/// What a fact rests on, as the caller numbers it. The default is nothing.
pub type Support = u32;

/// Adds to a support a triple of the schema, with words for it if it serves as an axiom.
pub type Cite<'a> = dyn Fn(Support, &Triple, Option<String>) -> Support + 'a;

const GRAPH: usize = 3;

/// Which matches of a pattern are needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Demand {
    /// All of them.
    All,
    /// Those with this term at this position.
    Key(usize, Id),
}

/// The state of the search for one pattern's matches.
pub struct Evaluation {
    wiring: Wiring,
    tables: Vec<Table>,
    agenda: Agenda,
    /// Joins that could only confirm an answer. They wait, as a shorter way may confirm it first.
    postponed: Vec<Partial>,
    asked: FxHashSet<(usize, Demand)>,
    wanted: Vec<(usize, Demand)>,
    waiting: usize,
}

#[derive(Default)]
struct Table {
    rows: Vec<(Fact, Support)>,
    demanded: FxHashSet<Demand>,
    /// For each position that a join has looked at, the rows with each term.
    indexes: [Option<FxHashMap<Id, Vec<u32>>>; 3],
    waiting: FxHashMap<Demand, Vec<Partial>>,
}

struct Agenda {
    tasks: VecDeque<Task>,
    /// For each table, the rows that it has or is about to get.
    known: Vec<FxHashSet<Fact>>,
    count: usize,
}

enum Task {
    /// With the supports of its premises and of its axioms.
    Insert(usize, Fact, [Support; 2]),
    Demand(Source, Demand),
    Continue(Partial),
}

/// A join, part of the way.
#[derive(Clone, Copy)]
struct Partial {
    table: u32,
    join: u32,
    /// The premise that it began with. The others follow in their order.
    first: u32,
    done: u32,
    /// The three variables, and the graph.
    values: Fact,
    support: Support,
    was_postponed: bool,
}

impl Evaluation {
    /// Starts with no demands. `counts` estimates the matches of each lookup, and is zero only where there are none.
    /// The triples of the ontologies count as data if `with_facts` is set, as it should be for the default graph.
    pub fn new(
        network: &Network,
        counts: &[f64],
        with_facts: bool,
        intern: &mut dyn FnMut(&Term) -> Id,
        cite: Option<&Cite<'_>>,
    ) -> Self {
        let mut wiring = Wiring::new(network, counts, with_facts, intern, cite);
        let stated = std::mem::take(&mut wiring.stated);
        let count = wiring.tables.len();
        let mut evaluation = Self {
            wiring,
            tables: (0..count).map(|_| Table::default()).collect(),
            agenda: Agenda { tasks: VecDeque::new(), known: vec![FxHashSet::default(); count], count: 0 },
            postponed: Vec::new(),
            asked: FxHashSet::default(),
            wanted: Vec::new(),
            waiting: 0,
        };
        for (lookup, [subject, predicate, object], support) in stated {
            evaluation.add(lookup, [subject, predicate, object, NONE], support);
        }
        evaluation
    }

    /// The matches that the pattern is expected to have. It is zero only if there can be none.
    pub fn estimate(&self) -> f64 {
        self.wiring.tables[0].estimate
    }

    /// Asks for matches of the pattern.
    pub fn demand(&mut self, demand: Demand) {
        self.agenda.tasks.push_back(Task::Demand(Source::Table(0), demand));
    }

    /// Takes in a match of a lookup, whether it was asked for or not.
    pub fn add(&mut self, lookup: usize, fact: Fact, support: Support) {
        self.agenda.pour(&self.wiring.lookups[lookup], fact, support);
    }

    /// Draws conclusions, for at most `steps` steps. Tells whether all were drawn.
    pub fn run(&mut self, steps: usize, merge: &mut dyn FnMut(Support, Support) -> Support) -> bool {
        for _ in 0..steps {
            match self.agenda.tasks.pop_front() {
                Some(Task::Insert(table, fact, [premises, axioms])) => {
                    self.insert(table, fact, merge(premises, axioms), merge)
                }
                Some(Task::Demand(Source::Table(table), demand)) => self.pass_on(table, demand),
                Some(Task::Demand(Source::Lookup(lookup), demand)) => {
                    if !self.asked.contains(&(lookup, Demand::All)) && self.asked.insert((lookup, demand)) {
                        self.wanted.push((lookup, demand));
                    }
                }
                Some(Task::Continue(partial)) => self.proceed(partial, merge),
                None => return true,
            }
        }
        false
    }

    /// What has to be fetched, of which lookup, beyond what this gave before.
    pub fn take_wanted(&mut self) -> Vec<(usize, Demand)> {
        std::mem::take(&mut self.wanted)
    }

    /// Takes up the joins that were postponed, which is best done once all that was wanted has been added. If there are
    /// none then, and all conclusions are drawn, every demand is met.
    pub fn resume(&mut self) -> bool {
        let has_any = !self.postponed.is_empty();
        self.agenda.tasks.extend(self.postponed.drain(..).map(Task::Continue));
        has_any
    }

    /// Whether [`Self::resume`] has anything to take up.
    pub fn has_postponed(&self) -> bool {
        !self.postponed.is_empty()
    }

    /// The matches found so far, each once. A subject may be a literal, which the caller has to rule out.
    pub fn answers(&self) -> &[(Fact, Support)] {
        &self.tables[0].rows
    }

    /// Roughly the memory that the tables take.
    pub fn bytes(&self) -> usize {
        64 * (self.agenda.count + self.waiting + self.postponed.len() + self.agenda.tasks.len())
    }

    fn insert(
        &mut self,
        number: usize,
        fact: Fact,
        support: Support,
        merge: &mut dyn FnMut(Support, Support) -> Support,
    ) {
        let table = &mut self.tables[number];
        for (index, term) in table.indexes.iter_mut().zip(fact) {
            if let Some(index) = index {
                index.entry(term).or_default().push(table.rows.len() as u32);
            }
        }
        table.rows.push((fact, support));
        self.agenda.pour(&self.wiring.tables[number].outlets, fact, support);
        if table.waiting.is_empty() {
            return;
        }
        let keys = (0..3).filter(|position| table.indexes[*position].is_some()).map(|at| Demand::Key(at, fact[at]));
        for partial in keys.chain([Demand::All]).filter_map(|demand| table.waiting.get(&demand)).flatten() {
            self.agenda.extend(partial.join(&self.wiring), partial, fact, support, merge);
        }
    }

    fn pass_on(&mut self, number: usize, demand: Demand) {
        let demanded = &mut self.tables[number].demanded;
        if demanded.contains(&Demand::All) || !demanded.insert(demand) {
            return;
        }
        let (table, tasks) = (&self.wiring.tables[number], &mut self.agenda.tasks);
        let fixed = match demand {
            Demand::All => Some(&table.for_all),
            Demand::Key(position, key) => {
                let passed = table.for_any_key[position].iter();
                tasks.extend(passed.map(|(source, position)| Task::Demand(*source, Demand::Key(*position, key))));
                table.for_key.get(&demand)
            }
        };
        tasks.extend(fixed.into_iter().flatten().map(|(source, demand)| Task::Demand(*source, *demand)));
        for (index, join) in table.joins.iter().enumerate() {
            let mut values = [NONE; 4];
            if let Demand::Key(position, key) = demand {
                match join.head[position] {
                    Part::Constant(other) if other != key => continue,
                    Part::Variable(variable) => values[usize::from(variable)] = key,
                    Part::Constant(_) | Part::Any => {}
                }
            }
            let (table, first, support) = (number as u32, first_premise(join, values), Support::default());
            let partial = Partial { table, join: index as u32, first, done: 0, values, support, was_postponed: false };
            tasks.push_back(Task::Continue(partial));
        }
    }

    /// Demands the next premise of a join, and has the join meet its rows: those that are there, and those to come.
    fn proceed(&mut self, mut partial: Partial, merge: &mut dyn FnMut(Support, Support) -> Support) {
        let join = partial.join(&self.wiring);
        let conclusion = instantiate(join.head, partial.values);
        let Some(premise) = join.premises.get(partial.premise()) else {
            return self.agenda.conclude(partial.table as usize, conclusion, [partial.support, join.support]);
        };
        if join.head.iter().all(|part| part.variable().is_none_or(|variable| partial.values[variable] != NONE)) {
            if self.agenda.known[partial.table as usize].contains(&conclusion) {
                return;
            }
            if !std::mem::replace(&mut partial.was_postponed, true) {
                return self.postponed.push(partial);
            }
        }
        let number = premise.steps.filter(|_| partial.done > 0).unwrap_or(premise.table);
        let (terms, is_wanted) = (instantiate(premise.pattern, partial.values), self.wiring.tables[number].is_wanted);
        let position = [SUBJECT, OBJECT, PREDICATE].into_iter().find(|at| is_wanted[*at] && terms[*at] != NONE);
        let demand = position.map_or(Demand::All, |position| Demand::Key(position, terms[position]));
        self.agenda.tasks.push_back(Task::Demand(Source::Table(number), demand));

        let Table { rows, indexes, waiting, .. } = &mut self.tables[number];
        waiting.entry(demand).or_default().push(partial);
        self.waiting += 1;
        let meet = |&(fact, support): &(Fact, Support)| self.agenda.extend(join, &partial, fact, support, merge);
        let Some(position) = position else { return rows.iter().for_each(meet) };
        let index = indexes[position].get_or_insert_with(|| {
            let mut index: FxHashMap<Id, Vec<u32>> = FxHashMap::default();
            (0..).zip(&*rows).for_each(|(row, (fact, _))| index.entry(fact[position]).or_default().push(row));
            index
        });
        index.get(&terms[position]).into_iter().flatten().map(|row| &rows[*row as usize]).for_each(meet);
    }
}

impl Agenda {
    fn conclude(&mut self, table: usize, fact: Fact, support: [Support; 2]) {
        if self.known[table].insert(fact) {
            self.count += 1;
            self.tasks.push_back(Task::Insert(table, fact, support));
        }
    }

    fn pour(&mut self, outlets: &[Outlet], fact: Fact, support: Support) {
        for outlet in outlets {
            let choice: [Id; 3] = std::array::from_fn(|at| if outlet.is_fixed[at] { fact[at] } else { NONE });
            for (head, axioms) in outlet.heads.get(&choice).into_iter().flatten() {
                self.conclude(outlet.table, instantiate(*head, fact), [support, *axioms]);
            }
        }
    }

    /// Takes `partial` one premise further, if `fact` agrees with it.
    fn extend(
        &mut self,
        join: &Join,
        partial: &Partial,
        fact: Fact,
        support: Support,
        merge: &mut dyn FnMut(Support, Support) -> Support,
    ) {
        let mut values = partial.values;
        let places = join.premises[partial.premise()].pattern.into_iter().chain([Part::Variable(GRAPH as u8)]);
        for (part, term) in places.zip(fact) {
            match part {
                Part::Variable(variable) if values[usize::from(variable)] == NONE => {
                    values[usize::from(variable)] = term
                }
                Part::Variable(variable) if values[usize::from(variable)] != term => return,
                Part::Constant(constant) if constant != term => return,
                _ => {}
            }
        }
        let support = merge(partial.support, support);
        if partial.done as usize + 1 == join.premises.len() {
            self.conclude(partial.table as usize, instantiate(join.head, values), [support, join.support]);
        } else {
            let next = Partial { done: partial.done + 1, values, support, was_postponed: false, ..*partial };
            self.tasks.push_back(Task::Continue(next));
        }
    }
}

impl Partial {
    fn join<'a>(&self, wiring: &'a Wiring) -> &'a Join {
        &wiring.tables[self.table as usize].joins[self.join as usize]
    }

    fn premise(&self) -> usize {
        (match self.done {
            0 => self.first,
            done if done <= self.first => done - 1,
            done => done,
        }) as usize
    }
}

/// Where a join begins: at a variable whose value is known, or else at a named individual, or else at the fewest rows.
fn first_premise(join: &Join, values: Fact) -> u32 {
    let is_bound = |pattern: &Pattern| pattern.iter().filter_map(|part| part.variable()).any(|at| values[at] != NONE);
    let bound = join.premises.iter().position(|premise| is_bound(&premise.pattern));
    let anchored = join.premises.iter().position(|premise| premise.is_anchored);
    let is_path = join.premises.iter().any(|premise| premise.steps.is_some());
    (if is_path { anchored.or(bound) } else { bound.or(anchored) }).unwrap_or(0) as u32
}

fn instantiate(pattern: Pattern, values: Fact) -> Fact {
    let [subject, predicate, object] = pattern.map(|part| match part {
        Part::Constant(term) => term,
        Part::Variable(variable) => values[usize::from(variable)],
        Part::Any => NONE,
    });
    [subject, predicate, object, values[GRAPH]]
}
