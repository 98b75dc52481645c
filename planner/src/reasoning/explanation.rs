//! The rewritings of a pattern, in words.

use super::network::{Network, Table};
use super::rewrite::{Body, Rewriting};
use super::rule::{Atom, Part};
use super::symbols::describe_term;

impl Network {
    /// A line for each goal, and under it one for each rewriting, with its distance and its axiom.
    pub fn describe(&self) -> impl Iterator<Item = String> {
        let explained = self.tables.iter().filter(|table| table.rewritings.len() > 1 && !table.goal.is_step);
        explained.flat_map(move |table| {
            let lines = table.rewritings.iter().filter_map(move |rewriting| self.describe_rewriting(table, rewriting));
            let goal = self.describe_atom(table.goal.atom, table.goal.atom);
            std::iter::once(format!("{goal} also follows from:")).chain(lines)
        })
    }

    fn describe_rewriting(&self, table: &Table, rewriting: &Rewriting) -> Option<String> {
        let atoms = match &rewriting.body {
            Body::Stored(atom) | Body::Own(atom) => std::slice::from_ref(atom),
            Body::Derived(atoms) => atoms,
        };
        let mut words: Vec<_> = atoms.iter().map(|atom| self.describe_atom(*atom, rewriting.head)).collect();
        if rewriting.head.map(Part::constant) != table.goal.atom.map(Part::constant) {
            words.push(format!("gives {}", self.describe_atom(rewriting.head, rewriting.head)));
        }
        let ground = self.schema.describe_ground(rewriting.rule?);
        Some(format!("  distance {}: {{ {} }} by {ground}", rewriting.distance, words.join(" . ")))
    }

    /// Variables are named after the place that they have in `head`.
    fn describe_atom(&self, atom: Atom, head: Atom) -> String {
        let words = atom.map(|part| match part {
            Part::Constant(symbol) => self
                .term(symbol)
                .map_or_else(|| self.schema.symbols.describe(symbol), |term| describe_term(term.as_ref())),
            Part::Variable(_) => {
                head.iter().position(|other| *other == part).map_or("?x", |at| ["?s", "?p", "?o"][at]).into()
            }
            Part::Any => "[]".into(),
        });
        words.join(" ")
    }
}
