//! Rewrites one triple pattern backward through the rules, breadth first.
//!
//! With `Dog ⊑ Pet`, `owns` ranging over `Pet`, and `Pet ≡ Animal ⊓ Tame`, the goal `?x a Pet` becomes
//!
//! | distance | rewriting | |
//! |---|---|---|
//! | 0 | `?x a Pet` | stored |
//! | 1 | `?x a Dog` | stored |
//! | 1 | `[] owns ?x` | stored |
//! | 1 | `?x a Animal . ?x a Tame` | derived |
//!
//! A rewriting of one atom is rewritten further, so the sources only need to be asked for what they store. The atoms of a
//! conjunction become goals of their own, which keeps the number of rewritings linear and lets rules be recursive.

use super::rule::{Atom, OBJECT, Part, Rule, SUBJECT};
use super::schema::Schema;
use rustc_hash::FxHashSet;

/// A triple pattern to be answered. A variable bears the number of its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Goal {
    pub atom: Atom,
    /// How many rules an answer may take, if that is limited.
    pub reach: Option<u32>,
    /// Whether only single steps of a transitive property are wanted.
    pub is_step: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Rewriting {
    /// The match of the goal that a match of the body gives.
    pub head: Atom,
    pub body: Body,
    pub distance: u32,
    /// The rule applied last, and the rewriting that it was applied to.
    pub rule: Option<usize>,
    pub parent: Option<usize>,
}

#[derive(Clone, Debug)]
pub(super) enum Body {
    /// Triples as the sources hold them.
    Stored(Atom),
    /// Other matches of the goal itself, as when `?x a ?class` climbs the hierarchy.
    Own(Atom),
    /// A conjunction of other goals.
    Derived(Vec<Atom>),
}

/// A pattern has more rewritings than can be held.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the schema gives a pattern more than {MAX_REWRITINGS} rewritings")]
pub struct TooManyRewritings;

pub(super) const MAX_REWRITINGS: usize = 2_000_000;

/// The rewritings of `goal`, by growing distance. Those that can add nothing to the others are left out.
///
/// `seeds` are the atoms that match it with no rule: its own, unless it has a handle.
pub(super) fn rewrite(schema: &Schema, goal: Goal, seeds: &[Atom]) -> Result<Vec<Rewriting>, TooManyRewritings> {
    let seed =
        |atom: &Atom| Rewriting { head: goal.atom, body: Body::Stored(*atom), distance: 0, rule: None, parent: None };
    let mut found: Vec<_> = seeds.iter().map(seed).collect();
    let mut singles: FxHashSet<_> = seeds.iter().map(|atom| (goal.atom, *atom)).collect();
    let mut conjunctions = FxHashSet::default();
    let mut next = 0;
    while let Some(parent) = found.get(next) {
        next += 1;
        let (&Body::Stored(atom), head, distance) = (&parent.body, parent.head, parent.distance + 1) else { continue };
        if goal.reach.is_some_and(|reach| distance > reach) {
            break;
        }
        let is_whole_step = goal.is_step
            && head[SUBJECT] != head[OBJECT]
            && [SUBJECT, OBJECT].iter().all(|end| head[*end].variable().is_some());
        for number in schema.rules_for(atom) {
            let rule = &schema.rules[number];
            if is_whole_step && rule.is_transitivity() {
                continue;
            }
            let Some((head, atoms)) = apply(schema, head, atom, rule) else { continue };
            let (head, body) = if let [atom] = atoms[..] {
                let (head, atom) = alone(head, atom);
                if is_covered(schema, &singles, head, atom) {
                    continue;
                }
                singles.insert((head, atom));
                (head, if is_own(schema, goal, head, atom) { Body::Own(atom) } else { Body::Stored(atom) })
            } else if conjunctions.insert((head, atoms.clone())) {
                (head, Body::Derived(atoms))
            } else {
                continue;
            };
            found.push(Rewriting { head, body, distance, rule: Some(number), parent: Some(next - 1) });
        }
        if found.len() > MAX_REWRITINGS {
            return Err(TooManyRewritings);
        }
    }
    // `Person ⊓ Tall` finds no person that `Person` does not.
    let is_needed = |rewriting: &Rewriting| {
        let Body::Derived(atoms) = &rewriting.body else { return true };
        !atoms.iter().any(|atom| {
            let (head, single) = alone(rewriting.head, *atom);
            let binds_head = rewriting.head.iter().all(|part| part.variable().is_none() || atom.contains(part));
            binds_head && is_covered(schema, &singles, head, single)
        })
    };
    let (mut kept, mut numbers) = (Vec::new(), Vec::new());
    for rewriting in found {
        numbers.push(kept.len());
        if is_needed(&rewriting) {
            kept.push(Rewriting { parent: rewriting.parent.map(|parent| numbers[parent]), ..rewriting });
        }
    }
    Ok(kept)
}

/// Replaces `atom` by the body of `rule`. Gives the new head and body, over the rule's variables.
fn apply(schema: &Schema, head: Atom, atom: Atom, rule: &Rule) -> Option<(Atom, Vec<Atom>)> {
    let mut values = [None; 3];
    for (wanted, given) in atom.into_iter().zip(rule.head) {
        let agrees = match (wanted, given) {
            (Part::Constant(wanted), Part::Constant(given)) => wanted == given,
            (Part::Constant(wanted), Part::Variable(number)) => {
                !schema.symbols.is_private(wanted) && *values[usize::from(number)].get_or_insert(wanted) == wanted
            }
            (_, Part::Constant(given)) => !schema.symbols.is_private(given),
            _ => true,
        };
        agrees.then_some(())?;
    }
    let substitute = |part: Part| part.variable().and_then(|number| values[number]).map_or(part, Part::Constant);
    let head = head.map(|part| part.variable().map_or(part, |position| substitute(rule.head[position])));
    let is_shared =
        |part: Part| head.contains(&part) || rule.body.iter().filter(|atom| atom.contains(&part)).count() > 1;
    let place = |part: Part| match substitute(part) {
        Part::Variable(_) if !is_shared(part) => Part::Any,
        other => other,
    };
    Some((head, rule.body.iter().map(|atom| atom.map(place)).collect()))
}

/// The canonical form of a rewriting with `atom` for its whole body.
fn alone(head: Atom, atom: Atom) -> (Atom, Atom) {
    let renumber = |part: Part| match (part, atom.iter().position(|other| *other == part)) {
        (Part::Constant(_), _) => part,
        (Part::Variable(_), Some(position)) if head.contains(&part) => Part::Variable(position as u8),
        _ => Part::Any,
    };
    (head.map(renumber), atom.map(renumber))
}

/// Whether a known rewriting has the same head, and the same atom or one with fewer constants.
fn is_covered(schema: &Schema, singles: &FxHashSet<(Atom, Atom)>, head: Atom, atom: Atom) -> bool {
    // `Any` does not stand for a private symbol.
    let is_public = |at: usize| atom[at].constant().is_some_and(|symbol| !schema.symbols.is_private(symbol));
    let wider =
        |mask: usize| std::array::from_fn(|at| if mask >> at & 1 == 1 && is_public(at) { Part::Any } else { atom[at] });
    (0..8).any(|mask| singles.contains(&(head, wider(mask))))
}

/// Whether the matches of `atom` are among those of the goal, with every variable staying in its place.
fn is_own(schema: &Schema, goal: Goal, head: Atom, atom: Atom) -> bool {
    !goal.is_step
        && (0..3).all(|position| match (goal.atom[position], atom[position]) {
            (Part::Variable(_), Part::Constant(constant)) => !schema.symbols.is_private(constant),
            (Part::Variable(_), Part::Variable(_)) => head[position] == atom[position],
            (Part::Variable(_), Part::Any) => true,
            (wanted, given) => wanted == given,
        })
}

/// The goal whose matches are those of `atom`.
pub(super) fn canonical(atom: Atom) -> Atom {
    alone(atom, atom).1
}
