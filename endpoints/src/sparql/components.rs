//! Matches with blank nodes that do not fit into one response.
//!
//! Blank nodes that refer to each other form a *component*, and the IRIs that refer to one are its *leads*. A component can be
//! fetched whole by its leads, so no label has to outlive its response. For `?dataset :distribution ?d . ?d :url ?url`:
//!
//! 1. Ask which IRIs lead to the blank nodes of the matches: the datasets. Those rows have no labels, and can be paged.
//! 2. Fetch the components of a few hundred leads at a time, and the triples of the matches that have no blank node.
//! 3. Match the pattern against all that here, and check that the endpoint counts as many matches.

use super::{Atomicity, Batch, Branch, Chunk, Endpoint, EndpointError, Keys};
use crate::http::Meter;
use crate::store::MemoryStore;
use futures::TryStreamExt;
use oxrdf::{BlankNode, GraphNameRef, Term, Triple, Variable};
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_planner::molecule::{filter, join};
use sluff_planner::terms::map_blank_nodes;
use spareval::{QueryEvaluator, QueryResults};
use spargebra::algebra::{AggregateExpression, Expression, Function, GraphPattern};
use spargebra::term::{TermPattern, TriplePattern};

/// How many blank nodes may lie between a lead and a match, and between a lead and the end of its component.
const MAX_DISTANCE: usize = 6;
const MAX_DEPTH: usize = 16;
/// Leads times branches in one request, and keys in one count.
const MAX_KEYS: usize = 1_000;
const FIRST_BLOCK: usize = 32;

type Outcome<T> = Result<T, EndpointError>;

/// What has been fetched of one endpoint's components, with labels that last.
#[derive(Default)]
pub struct Components {
    triples: Vec<Triple>,
    leads: FxHashSet<Term>,
    /// How many branches are known to have all their matches here.
    covered: usize,
    depth: usize,
}

impl Components {
    /// The rows of `branches`, as if from one response. Earlier calls must have had the first of them.
    pub async fn rows(
        &mut self,
        endpoint: &Endpoint,
        branches: &[Branch],
        meter: &Meter,
    ) -> Outcome<Vec<(usize, Vec<Term>)>> {
        let mut open = Vec::new();
        for branch in &branches[self.covered.min(branches.len())..] {
            self.fetch_ground_triples(endpoint, branch, meter).await?;
            open.push((branch, count(endpoint, branch, meter).await?));
        }
        for distance in 1..=MAX_DISTANCE + 1 {
            let store: MemoryStore =
                self.triples.iter().map(|triple| triple.clone().in_graph(GraphNameRef::DefaultGraph)).collect();
            open.retain(|(branch, count)| {
                matches(&store, branch, &variables(&branch.pattern)).map(|rows| rows.len()) != Some(*count)
            });
            if open.is_empty() {
                self.covered = branches.len();
                let rows =
                    branches.iter().map(|branch| matches(&store, branch, &branch.columns)).collect::<Option<Vec<_>>>();
                let numbered = rows.ok_or(EndpointError::BlankNodesApart)?.into_iter().enumerate();
                return Ok(numbered
                    .flat_map(|(branch, rows)| rows.into_iter().map(move |row| (branch, row)))
                    .collect());
            }
            if distance <= MAX_DISTANCE {
                let asked: Vec<_> = open.iter().flat_map(|(branch, _)| leads_of(branch, distance)).collect();
                let leads =
                    fetch(endpoint, &asked, Atomicity::Splittable, meter).await?.into_iter().flat_map(|(_, row)| row);
                let mut leads: Vec<_> =
                    leads.filter(|lead| lead.is_named_node() && !self.leads.contains(lead)).collect();
                leads.sort_by_cached_key(Term::to_string);
                leads.dedup();
                self.fetch_components(endpoint, &leads, meter).await?;
            }
        }
        Err(EndpointError::BlankNodesApart)
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        self.triples.len() * 256
    }

    async fn fetch_ground_triples(&mut self, endpoint: &Endpoint, branch: &Branch, meter: &Meter) -> Outcome<()> {
        let patterns = triple_patterns(&branch.pattern).ok_or(EndpointError::BlankNodesApart)?;
        let ground = |triple: &&TriplePattern| {
            let columns = variables(&GraphPattern::Bgp { patterns: vec![(*triple).clone()] });
            let tests = columns.iter().map(|column| Expression::Not(Box::new(is(Function::IsBlank, column))));
            Branch { pattern: tests.fold(branch.pattern.clone(), filter), columns, keys: branch.keys.clone() }
        };
        let asked: Vec<_> = patterns.iter().map(ground).collect();
        for (number, row) in fetch(endpoint, &asked, Atomicity::Splittable, meter).await? {
            let term = |place: TermPattern| match place {
                TermPattern::Variable(name) => {
                    Some(row[asked[number].columns.iter().position(|other| *other == name)?].clone())
                }
                constant => constant.try_into().ok(),
            };
            let TriplePattern { subject, predicate, object } = patterns[number].clone();
            if let [Some(s), Some(p), Some(o)] = [subject, predicate.into(), object].map(term)
                && !row.iter().any(sluff_planner::terms::has_blank_node)
            {
                self.triples.extend(Triple::from_terms(s, p, o).ok());
            }
        }
        Ok(())
    }

    async fn fetch_components(&mut self, endpoint: &Endpoint, mut leads: &[Term], meter: &Meter) -> Outcome<()> {
        let (mut size, mut entangled) = (FIRST_BLOCK, Vec::new());
        while !leads.is_empty() {
            let block = &leads[..size.min(leads.len()).min(MAX_KEYS / (2 * self.depth.max(1)))];
            match self.fetch_block(endpoint, block, meter).await {
                Ok((rows, left)) => {
                    entangled.extend(left);
                    size = (block.len() * endpoint.row_cap().unwrap_or(rows) * 3 / 4 / rows.max(1)).max(1);
                    leads = &leads[block.len()..];
                }
                Err(error) if error.is_cut() && block.len() > 1 => size = block.len().div_ceil(4),
                Err(error) => return Err(error),
            }
        }
        // A node with blank parents under several leads is seen whole only from all of them at once.
        if !entangled.is_empty() && entangled.len() <= MAX_KEYS / (2 * self.depth.max(1)) {
            self.fetch_block(endpoint, &entangled, meter).await?;
        }
        Ok(())
    }

    /// Gives the number of rows, and the leads whose components reach beyond what they lead to.
    async fn fetch_block(&mut self, endpoint: &Endpoint, leads: &[Term], meter: &Meter) -> Outcome<(usize, Vec<Term>)> {
        loop {
            let depth = self.depth.max(1);
            let rows = fetch(endpoint, &surroundings(leads, depth), Atomicity::OneResponse, meter).await?;
            // The even branches give the triples that refer to a node.
            let reached: FxHashSet<_> =
                rows.iter().filter(|(branch, _)| branch % 2 == 0).map(|(_, row)| &row[2]).collect();
            let goes_on = rows.iter().any(|(_, row)| row[2].is_blank_node() && !reached.contains(&row[2]));
            if goes_on && depth < MAX_DEPTH {
                self.depth = 2 * depth;
                continue;
            }
            let rows: Vec<_> = rows
                .iter()
                .map(|(_, row)| row.as_slice())
                .filter(|row| row[0].is_blank_node() || row[2].is_blank_node())
                .collect();
            let fetched = connected(
                &rows,
                rows.iter().map(|row| &row[0]).filter(|lead| self.leads.contains(lead)),
                Term::is_blank_node,
            );
            let is_new = |row: &&[Term]| !fetched.contains(&row[0]) && !fetched.contains(&row[2]);
            let new: Vec<_> = rows.iter().copied().filter(is_new).collect();
            let beyond = new
                .iter()
                .flat_map(|row| [&row[0], &row[2]])
                .filter(|node| node.is_blank_node() && !reached.contains(node));
            let partial = connected(&new, beyond, |node| node.is_blank_node() || leads.contains(node));
            let mut labels = FxHashMap::<BlankNode, BlankNode>::default();
            for row in new
                .iter()
                .filter(|row| !(partial.contains(&row[0]) || row[2].is_blank_node() && partial.contains(&row[2])))
            {
                let [s, p, o] = [0, 1, 2].map(|place| {
                    map_blank_nodes(row[place].as_ref(), &mut |node| {
                        labels.entry(node.into_owned()).or_default().clone()
                    })
                });
                self.triples.extend(Triple::from_terms(s, p, o).ok());
            }
            let (left, done): (Vec<_>, Vec<_>) = leads.iter().cloned().partition(|lead| partial.contains(lead));
            self.leads.extend(done);
            return Ok((rows.len(), left));
        }
    }
}

/// The nodes that `passes` admits and that triples with a blank object connect with one of `starts`.
fn connected<'a>(
    rows: &[&'a [Term]],
    starts: impl Iterator<Item = &'a Term>,
    passes: impl Fn(&Term) -> bool,
) -> FxHashSet<&'a Term> {
    let mut neighbours: FxHashMap<&Term, Vec<&Term>> = FxHashMap::default();
    for row in rows.iter().filter(|row| row[2].is_blank_node()) {
        neighbours.entry(&row[0]).or_default().push(&row[2]);
        neighbours.entry(&row[2]).or_default().push(&row[0]);
    }
    let mut pending: Vec<_> = starts.collect();
    let mut found: FxHashSet<_> = pending.iter().copied().filter(|start| passes(start)).collect();
    while let Some(node) = pending.pop() {
        pending.extend(neighbours.remove(node).into_iter().flatten().filter(|next| passes(next) && found.insert(next)));
    }
    found
}

fn name(role: &str, number: usize) -> Variable {
    Variable::new_unchecked(format!("{role}{number}"))
}

fn is(test: Function, variable: &Variable) -> Expression {
    Expression::FunctionCall(test, vec![variable.clone().into()])
}

fn triple([subject, predicate, object]: [&Variable; 3]) -> GraphPattern {
    let (subject, predicate, object) = (subject.clone().into(), predicate.clone().into(), object.clone().into());
    GraphPattern::Bgp { patterns: vec![TriplePattern { subject, predicate, object }] }
}

/// `?node0` leads through blank nodes to `end`, in so many steps.
fn chain(steps: usize, end: &Variable) -> GraphPattern {
    let node = |step| if step == steps { end.clone() } else { name("node", step) };
    let step =
        |step| filter(triple([&node(step - 1), &name("link", step), &node(step)]), is(Function::IsBlank, &node(step)));
    (1..=steps).map(step).reduce(join).unwrap_or_default()
}

/// For each variable of a branch, the IRIs that lead to its blank nodes from this far.
fn leads_of(branch: &Branch, distance: usize) -> Vec<Branch> {
    let lead = name("node", 0);
    let ask = |end: &Variable| Branch {
        pattern: filter(join(branch.pattern.clone(), chain(distance, end)), is(Function::IsIri, &lead)),
        columns: vec![lead.clone()],
        keys: branch.keys.clone(),
    };
    variables(&branch.pattern).iter().map(ask).collect()
}

/// For each depth, the triples that refer to the blank nodes there, and then their own.
fn surroundings(leads: &[Term], depth: usize) -> Vec<Branch> {
    let (other, predicate) = (name("other", 0), name("predicate", 0));
    let at = |steps: usize| {
        let node = name("node", steps);
        [[&other, &predicate, &node], [&node, &predicate, &other]].map(|columns| {
            let pattern = join(chain(steps, &node), triple(columns));
            // The next depth has those.
            let is_repeat = *columns[0] == node && steps < depth;
            let pattern = if is_repeat {
                filter(pattern, Expression::Not(Box::new(is(Function::IsBlank, &other))))
            } else {
                pattern
            };
            Branch {
                pattern,
                columns: columns.map(Variable::clone).into(),
                keys: Some(Keys { variable: name("node", 0), terms: leads.to_vec() }),
            }
        })
    };
    (1..=depth).flat_map(at).collect()
}

/// Those of a conjunction in the default graph.
fn triple_patterns(pattern: &GraphPattern) -> Option<Vec<&TriplePattern>> {
    match pattern {
        GraphPattern::Bgp { patterns } => Some(patterns.iter().collect()),
        GraphPattern::Join { left, right } => Some([triple_patterns(left)?, triple_patterns(right)?].concat()),
        GraphPattern::Filter { inner, .. } => triple_patterns(inner),
        GraphPattern::Values { .. } => Some(Vec::new()),
        _ => None,
    }
}

fn variables(pattern: &GraphPattern) -> Vec<Variable> {
    let mut all = Vec::new();
    pattern.on_in_scope_variable(|variable| all.extend((!all.contains(variable)).then(|| variable.clone())));
    all
}

/// `SELECT DISTINCT columns` of a branch, for some of its keys.
fn distinct(branch: &Branch, keys: &[Term], columns: &[Variable]) -> GraphPattern {
    let values = branch.keys.as_ref().map(|Keys { variable, .. }| GraphPattern::Values {
        variables: vec![variable.clone()],
        bindings: keys.iter().map(|key| vec![key.clone().try_into().ok()]).collect(),
    });
    let inner = Box::new(values.into_iter().fold(branch.pattern.clone(), |pattern, values| join(values, pattern)));
    GraphPattern::Distinct { inner: Box::new(GraphPattern::Project { inner, variables: columns.to_vec() }) }
}

fn keys(branch: &Branch) -> &[Term] {
    branch.keys.as_ref().map_or(&[], |keys| &keys.terms)
}

fn matches(store: &MemoryStore, branch: &Branch, columns: &[Variable]) -> Option<Vec<Vec<Term>>> {
    let query =
        spargebra::Query::Select { dataset: None, pattern: distinct(branch, keys(branch), columns), base_iri: None };
    let QueryResults::Solutions(rows) = QueryEvaluator::new().prepare(&query).execute(store).ok()? else { return None };
    rows.map(|row| row.ok().and_then(|row| columns.iter().map(|column| row.get(column).cloned()).collect())).collect()
}

/// How many matches the endpoint has, over all variables.
async fn count(endpoint: &Endpoint, branch: &Branch, meter: &Meter) -> Outcome<usize> {
    if !keys(branch).iter().all(sluff_planner::is_writable) {
        return Err(EndpointError::BlankNodesApart);
    }
    let mut sum = 0_usize;
    for keys in keys(branch).chunks(MAX_KEYS).chain(branch.keys.is_none().then_some(&[][..])) {
        let inner = Box::new(distinct(branch, keys, &variables(&branch.pattern)));
        let aggregates = vec![(name("count", 0), AggregateExpression::CountSolutions { distinct: false })];
        let text = sluff_planner::select_text(&GraphPattern::Group { inner, variables: Vec::new(), aggregates })?;
        for batch in endpoint.select(&text, meter).try_collect::<Vec<_>>().await? {
            let Batch::Solutions { rows, .. } = batch else { continue };
            sum = rows.iter().filter_map(|row| super::receive::number(row.get(0)?)).fold(sum, usize::saturating_add);
        }
    }
    Ok(sum)
}

async fn fetch(
    endpoint: &Endpoint,
    branches: &[Branch],
    atomicity: Atomicity,
    meter: &Meter,
) -> Outcome<Vec<(usize, Vec<Term>)>> {
    let (mut rows, mut memory) = (Vec::new(), meter.memory().reserve("the triples of blank nodes"));
    let mut keep = |chunk: Chunk| {
        memory.grow(chunk.bytes());
        rows.extend(chunk.rows);
    };
    endpoint.fetch(branches, atomicity, meter, &mut keep).await?;
    Ok(rows)
}
