//! A plan in words, an operator a line.

use super::{Formula, Molecules, Node, Operator, Plan};
use crate::expression::transformed;
use crate::logical::{Aggregate, Fragment};
use crate::molecule::Position;
use crate::slots::{Slot, readable_name, slot_of};
use crate::statistics::SourceId;
use crate::syntax::{expression_text, group_text, select_text};
use spargebra::algebra::Expression;
use std::fmt;

/// One operator of a plan, or one molecule of an operator.
#[derive(Clone, Debug, Default)]
pub struct Line {
    /// How many operators are above it.
    pub depth: usize,
    /// The id of its operator.
    pub node: usize,
    /// What it does, in one word.
    pub operator: &'static str,
    /// What it does that with.
    pub detail: String,
    /// The sources that it is bound to, if it is.
    pub sources: Vec<SourceId>,
    /// What it asks sources, in SPARQL.
    pub request: Option<String>,
}

impl Plan {
    /// The operators from the root down, each before those that it runs.
    pub fn lines(&self) -> Vec<Line> {
        let (mut lines, mut open) = (Vec::new(), vec![(&self.root, 0)]);
        while let Some((node, depth)) = open.pop() {
            lines.push(Line { depth, node: node.id, ..self.line(node) });
            if let Operator::Molecules(molecules) = &node.operator {
                lines.extend(self.molecules(molecules).map(|line| Line { depth: depth + 1, node: node.id, ..line }));
            }
            open.extend(node.children().into_iter().rev().map(|child| (child, depth + 1)));
        }
        lines
    }

    fn line(&self, node: &Node) -> Line {
        let line = |operator, detail| Line { operator, detail, ..Line::default() };
        let bare = |operator| line(operator, String::new());
        match &node.operator {
            Operator::Molecules(molecules) => {
                let wanted = molecules.wanted.filter(|_| molecules.bound.is_empty());
                line("Molecules", wanted.map(|rows| format!("for about {rows} rows")).unwrap_or_default())
            }
            Operator::BindJoin { .. } => bare("BindJoin"),
            Operator::LeftJoin { condition, .. } => {
                line("LeftJoin", condition.as_ref().map(|condition| self.formula(condition)).unwrap_or_default())
            }
            Operator::Minus { shared, .. } => line("Minus", self.slots(shared)),
            Operator::Closure(closure) => {
                let times = ["once", "at most once", "once or more", "any number of times"];
                let times = times[2 * usize::from(closure.is_transitive) + usize::from(closure.is_reflexive)];
                let [from, to] = closure.ends.each_ref().map(|end| self.position(end));
                line("Closure", format!("from {from} to {to}, the step {} {times}", self.slots(&closure.step_slots)))
            }
            Operator::Union(_) => bare("Union"),
            Operator::Filter { condition, .. } => line("Filter", self.formula(condition)),
            Operator::Extend { assignments, .. } => {
                let assignment =
                    |(slot, formula): &(Slot, Formula)| format!("{} = {}", self.slots(&[*slot]), self.formula(formula));
                line("Extend", assignments.iter().map(assignment).collect::<Vec<_>>().join(", "))
            }
            Operator::Values { slots, rows } => line("Values", format!("{}: {} rows", self.slots(slots), rows.len())),
            Operator::Graph { name, .. } => line("Graph", self.position(name)),
            Operator::Group { keys, aggregates, weight, .. } => {
                let weight = weight.map(|slot| format!("weighted by {}", self.slots(&[slot])));
                let by = (!keys.is_empty()).then(|| format!("by {}", self.slots(keys)));
                let values =
                    aggregates.iter().map(|(slot, of)| format!("{} = {}", self.slots(&[*slot]), self.aggregate(of)));
                line("Group", by.into_iter().chain(values).chain(weight).collect::<Vec<_>>().join(", "))
            }
            Operator::Sort(sort) => match sort.top {
                Some(rows) => line("TopK", format!("{rows} by {}", self.sort_keys(&sort.keys))),
                None => line("Sort", self.sort_keys(&sort.keys)),
            },
            Operator::Request(request) => {
                let by = request.fragment.key.map(|key| format!("by {}", self.slots(&[key])));
                let outside = request.outside.as_ref().map(|outside| match &outside.patch {
                    Some(patch) => format!("but for the {} that other sources touch", self.slots(&[patch.key])),
                    None => "unless other sources touch it".to_owned(),
                });
                let verbatim = request.fragment.is_verbatim.then(|| "as written".to_owned());
                let detail = [verbatim, by, outside].into_iter().flatten().collect::<Vec<_>>().join(", ");
                Line {
                    sources: vec![request.source],
                    request: self.request(&request.fragment),
                    ..line("Request", detail)
                }
            }
            Operator::PartialCounts(counts) => {
                Line { sources: counts.sources.clone(), request: self.request(&counts.counts), ..bare("PartialCounts") }
            }
            Operator::Waves(waves) => {
                let mut line =
                    line("Waves", format!("of {} rows and more, by {}", waves.first_wave, self.sort_keys(&waves.keys)));
                if let Some((source, fragment, kind)) = &waves.sorter {
                    line.sources.push(*source);
                    line.request = self.request(&fragment.first(waves.first_wave, waves.lead, waves.keys[0].1, *kind));
                }
                line
            }
            Operator::Wave => bare("Wave"),
            Operator::Prefetch { atoms, .. } => line(
                "Prefetch",
                atoms.iter().map(|atom| group_text(&atom.to_algebra(&self.names))).collect::<Vec<_>>().join(" "),
            ),
            Operator::Project { slots, .. } => line("Project", self.slots(slots)),
            Operator::Distinct(_) => bare("Distinct"),
            Operator::Slice { start, length, .. } => {
                let parts =
                    [(*start > 0).then(|| format!("OFFSET {start}")), length.map(|rows| format!("LIMIT {rows}"))];
                line("Slice", parts.into_iter().flatten().collect::<Vec<_>>().join(" "))
            }
            Operator::Service { clause, .. } => Line {
                request: Some(format!("SELECT * WHERE {}", clause.body)),
                ..line("Service", self.position(&clause.target))
            },
            Operator::Represent { slots, .. } => line("Represent", self.slots(slots)),
        }
    }

    fn molecules<'a>(&'a self, molecules: &'a Molecules) -> impl Iterator<Item = Line> + 'a {
        let mut bound = molecules.bound.clone();
        molecules.steps.iter().map(move |step| {
            let atom = &molecules.atoms[step.candidate];
            let key =
                atom.key_column(&bound).filter(|_| !step.is_fetched_whole).map(|key| self.slots(&[atom.slots[key]]));
            bound = bound.iter().chain(&atom.slots).copied().collect();
            let patterns = group_text(&atom.to_algebra(&self.names));
            let values = key.as_ref().map(|key| format!("VALUES {key} {{ … }} ")).unwrap_or_default();
            let narrowed = if atom.molecule.narrowing.is_some() { "narrowed: " } else { "" };
            Line {
                operator: if key.is_some() { "Lookup" } else { "Scan" },
                request: Some(format!("SELECT DISTINCT {} WHERE {{ {values}{patterns} }}", self.slots(&atom.slots))),
                detail: format!("{}{narrowed}{patterns}", key.map(|key| format!("by {key}: ")).unwrap_or_default()),
                sources: atom.placement.iter().flatten().map(|(source, _)| *source).collect(),
                ..Line::default()
            }
        })
    }

    fn sort_keys(&self, keys: &[(Slot, bool)]) -> String {
        let key = |(slot, is_descending): &(Slot, bool)| match self.slots(&[*slot]) {
            name if *is_descending => format!("DESC({name})"),
            name => name,
        };
        keys.iter().map(key).collect::<Vec<_>>().join(" ")
    }

    /// The text of a fragment, with the query's names for its variables.
    fn request(&self, fragment: &Fragment) -> Option<String> {
        let text = select_text(&fragment.pattern).ok()?;
        let mut parts = text.split("?v");
        let start = parts.next()?.to_owned();
        Some(parts.fold(start, |text, part| {
            let (number, rest) = part.split_at(part.find(|c: char| !c.is_ascii_digit()).unwrap_or(part.len()));
            text + &number.parse().map_or("?v".to_owned(), |slot| self.slots(&[slot])) + rest
        }))
    }

    fn slots(&self, slots: &[Slot]) -> String {
        // The parser names the result of an aggregate at random.
        let name = |slot: &Slot| match readable_name(&self.names, *slot) {
            name if name.as_str().len() > 24 && name.as_str().bytes().all(|b| b.is_ascii_hexdigit()) => {
                format!("?_{slot}")
            }
            name => name.to_string(),
        };
        slots.iter().map(name).collect::<Vec<_>>().join(" ")
    }

    fn position(&self, position: &Position) -> String {
        match position {
            Position::Variable(slot) => self.slots(&[*slot]),
            Position::Constant(term) => term.to_string(),
        }
    }

    fn formula(&self, formula: &Formula) -> String {
        const MOST_LEVELS: usize = 16;
        if formula.depth > MOST_LEVELS {
            return format!("an expression of {}", self.slots(&formula.slots));
        }
        let name = |variable: &oxrdf::Variable| {
            oxrdf::Variable::new_unchecked(match slot_of(variable) {
                Some(slot) if formula.exists.iter().any(|test| test.slot == slot) => "exists".to_owned(),
                slot => self.slots(&Vec::from_iter(slot)).trim_start_matches('?').to_owned(),
            })
        };
        expression_text(&transformed(&formula.expression, &mut |part| match part {
            Expression::Variable(variable) => Expression::Variable(name(&variable)),
            Expression::Bound(variable) => Expression::Bound(name(&variable)),
            other => other,
        }))
    }

    fn aggregate(&self, aggregate: &Aggregate) -> String {
        let prefix = |is_distinct| if is_distinct { "DISTINCT " } else { "" };
        match aggregate {
            Aggregate::CountSolutions { distinct } => format!("COUNT({}*)", prefix(distinct.is_some())),
            Aggregate::BestLabel { argument, languages } => {
                format!("the best {} of {:?}", self.slots(&[*argument]), languages.join(","))
            }
            Aggregate::Combined { partial, argument } => {
                format!("{partial:?} of the partial {}", self.slots(&[*argument]))
            }
            Aggregate::Function { function, argument, distinct } => {
                format!("{function}({}{})", prefix(*distinct), self.slots(&[*argument]))
            }
        }
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", "  ".repeat(self.depth), self.operator)?;
        self.sources.iter().try_for_each(|source| write!(f, " @{}", source.0))?;
        if self.detail.is_empty() { Ok(()) } else { write!(f, " {}", self.detail) }
    }
}
