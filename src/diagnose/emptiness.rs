//! Follows an empty answer down to the operator that emptied it.

use super::look::{Look, Solution};
use super::near_misses::{of_pattern, spellings};
use crate::context::Context;
use futures::future::{BoxFuture, join_all};
use oxrdf::Term;
use sluff_planner::logical::{Node, Operator, joined, pieces};
use sluff_planner::molecule::Atom;
use sluff_planner::slots::{Slot, readable_name};

/// How many rows of one side of a join are tried in other spellings.
const SAMPLE: usize = 50;
const MAX_REASONS: usize = 3;
const MAX_PIECES: usize = 30;
const MAX_QUOTED: usize = 200;

pub(super) fn no_match(context: &Context, atom: &Atom) -> String {
    format!("No source has a match for {{ {} }}.", pattern_text(context, atom))
}

/// `None` for the compiler's own variables, which are not in the text.
pub(super) fn written_name(Context { query, program, .. }: &Context, slot: Slot) -> Option<&str> {
    let name = program.names.get(slot)?.as_str();
    ['?', '$'].iter().any(|sign| query.text.contains(&format!("{sign}{name}"))).then_some(name)
}

/// Adds the reasons why `node`, which is empty, is so. Each is added as soon as it is known, since time may run out.
pub(super) fn explain<'a>(look: &'a Look<'_>, node: &'a Node, reasons: &'a mut Vec<String>) -> BoxFuture<'a, ()> {
    Box::pin(async move {
        let context = &*look.access.context;
        let (inner, reason) = match &node.operator {
            Operator::Bgp(_) | Operator::Join(_) => return explain_join(look, pieces(node), reasons).await,
            Operator::Union(branches) => {
                for branch in branches.iter().take(MAX_REASONS) {
                    explain(look, branch, reasons).await;
                }
                return;
            }
            Operator::Closure(closure) => {
                (&closure.step, Some("No chain of its steps links the ends of the property path".to_owned()))
            }
            Operator::Slice { length: Some(0), .. } => return reasons.push("LIMIT 0 leaves no row.".to_owned()),
            Operator::Slice { inner, start, .. } => {
                (&**inner, (*start > 0).then(|| format!("OFFSET {start} skips all rows")))
            }
            Operator::Minus { left, .. } => (&**left, Some("MINUS removes all rows".to_owned())),
            Operator::Filter { inner, condition } => {
                let subject = match &condition.exists[..] {
                    [] if condition.slots.iter().all(|slot| written_name(context, *slot).is_some()) => {
                        format!("The condition {}", quoted(context.program.text_of_condition(condition)))
                    }
                    [] if inner.any(&|operator| matches!(operator, Operator::Group { .. })) => {
                        "The condition after HAVING".to_owned()
                    }
                    [] => "A condition that a pattern or path implies".to_owned(),
                    _ => "The condition with EXISTS".to_owned(),
                };
                (&**inner, Some(format!("{subject} holds for no row")))
            }
            Operator::Service(_) | Operator::Values { .. } => {
                return reasons.push(format!("There are no rows in {}.", name(context, node)));
            }
            _ => match node.children().first() {
                Some(inner) => (*inner, None),
                None => return,
            },
        };
        let Some(reason) = reason else { return explain(look, inner, reasons).await };
        let Some(row) = look.solutions(inner, 1).await.pop() else { return explain(look, inner, reasons).await };
        let read = node.formulas().into_iter().flat_map(|formula| formula.slots.iter().copied());
        let values: Vec<_> = read.filter_map(|slot| value_text(context, &row, slot)).take(MAX_REASONS).collect();
        reasons.push(if values.is_empty() {
            format!("{reason}.")
        } else {
            format!("{reason}. In one of them, {}.", values.join(" and "))
        });
        for test in
            node.formulas().into_iter().flat_map(|formula| &formula.exists).filter(|test| test.substituted.is_none())
        {
            if look.solutions(&test.pattern, 1).await.is_empty() {
                explain(look, &test.pattern, reasons).await;
            }
        }
    })
}

async fn explain_join(look: &Look<'_>, mut open: Vec<Node>, reasons: &mut Vec<String>) {
    let context = &*look.access.context;
    if open.len() > MAX_PIECES {
        return;
    }
    // A clause whose address is a variable cannot run by itself.
    let is_empty = async |piece: &Node| match atom_of(piece) {
        Some(atom) => look.matches(&atom.molecule, 1).await.is_empty(),
        None => piece.required().is_empty() && look.cheap_solutions(piece, 1).await.is_some_and(|rows| rows.is_empty()),
    };
    let outcomes = join_all(open.iter().map(&is_empty)).await;
    for (piece, _) in open.iter().zip(&outcomes).filter(|(_, is_empty)| **is_empty).take(MAX_REASONS) {
        let Some(atom) = atom_of(piece) else {
            explain(look, piece, reasons).await;
            continue;
        };
        reasons.push(no_match(context, atom));
        reasons.extend(of_pattern(look, atom).await);
    }
    if outcomes.contains(&true) || open.len() < 2 {
        return;
    }
    let size = |piece: &Node| {
        let rows = |atom: &Atom| look.dataset.relation(&atom.molecule).statistics(false).total() as u64;
        atom_of(piece).map_or(if matches!(piece.operator, Operator::Values { .. }) { 0 } else { u64::MAX }, rows)
    };
    open.sort_by_cached_key(size);
    let mut taken = vec![open.remove(0)];
    let mut rows = look.solutions(&taken[0], SAMPLE).await;
    while !open.is_empty() {
        let bound = joined(taken.clone()).possible;
        let next =
            open.remove(open.iter().position(|piece| !piece.possible.intersection(&bound).is_empty()).unwrap_or(0));
        // That all pieces together are empty is known.
        let further = if open.is_empty() {
            Vec::new()
        } else {
            look.solutions(&joined([&taken[..], std::slice::from_ref(&next)].concat()), SAMPLE).await
        };
        if further.is_empty() {
            let before: Vec<_> = taken.iter().map(|piece| name(context, piece)).collect();
            reasons.push(format!(
                "The matches of {} join with none of {}.",
                name(context, &next),
                quoted(before.join(" and "))
            ));
            if let [slot] = next.possible.intersection(&bound)[..] {
                reasons.extend(compare_sides(look, &rows, &next, slot).await);
            }
            return;
        }
        taken.push(next);
        rows = further;
    }
}

/// What the two sides of an empty join have for their variable.
async fn compare_sides(look: &Look<'_>, rows: &[Solution], other: &Node, slot: Slot) -> Option<String> {
    let context = &*look.access.context;
    let own: Vec<&Term> = rows.iter().filter_map(|row| row.get(slot)?.as_ref()).collect();
    let example = look.solutions(other, 1).await.pop()?.get(slot)?.clone()?;
    let tried: Vec<_> = own
        .iter()
        .flat_map(|term| spellings(term, std::slice::from_ref(&example)).into_iter().map(move |other| (*term, other)))
        .collect();
    let values =
        Operator::Values { slots: vec![slot], rows: tried.iter().map(|(_, term)| vec![Some(term.clone())]).collect() };
    let found = look
        .solutions(&joined(vec![Node::new(values), other.clone()]), 1)
        .await
        .pop()
        .and_then(|row| row[slot].clone());
    let variable = readable_name(&context.program.names, slot);
    Some(match tried.iter().find(|(_, term)| Some(term) == found.as_ref()) {
        Some((own, near)) => format!(
            "They nearly meet: {variable} is {} in the first and {} in the second.",
            quoted(near.to_string()),
            quoted(own.to_string())
        ),
        None => format!(
            "In the first {variable} is like {}, and in the second like {}.",
            quoted(example.to_string()),
            quoted(own.first()?.to_string())
        ),
    })
}

fn atom_of(node: &Node) -> Option<&Atom> {
    if let Operator::Bgp(atoms) = &node.operator { atoms.first() } else { None }
}

fn name(context: &Context, node: &Node) -> String {
    match &node.operator {
        Operator::Values { .. } => "the VALUES".to_owned(),
        Operator::Union(_) => "the UNION".to_owned(),
        Operator::Service(_) => "the SERVICE clause".to_owned(),
        operator => match node.atoms().first() {
            Some(atom) if matches!(operator, Operator::Bgp(_)) => format!("{{ {} }}", pattern_text(context, atom)),
            Some(atom) => format!("the part with {{ {} }}", pattern_text(context, atom)),
            None => "the computed values".to_owned(),
        },
    }
}

fn pattern_text(context: &Context, atom: &Atom) -> String {
    let text = context.program.text_of(atom).replace(&format!(" {} ", oxrdf::vocab::rdf::TYPE), " a ");
    quoted(text.trim_end_matches([' ', '.']).to_owned())
}

fn value_text(context: &Context, row: &Solution, slot: Slot) -> Option<String> {
    Some(format!("?{} is {}", written_name(context, slot)?, quoted(row.get(slot)?.as_ref()?.to_string())))
}

fn quoted(text: String) -> String {
    if text.len() <= 2 * MAX_QUOTED { text } else { text.chars().take(MAX_QUOTED).chain(['…']).collect() }
}
