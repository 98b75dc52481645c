//! [Property paths](https://www.w3.org/TR/sparql11-query/#PropertyPathPatterns).

use super::distinct;
use oxrdf::{NamedNode, Term};
use spargebra::algebra::PropertyPathExpression as Path;

type Pair = [Term; 2];

/// The ends of all matches of `path`. An end that is `None` is a variable.
pub(super) fn pairs(graph: &[[Term; 3]], path: &Path, start: Option<&Term>, end: Option<&Term>) -> Vec<Pair> {
    let edges = |accepts: &dyn Fn(&Term) -> bool| {
        graph.iter().filter(|[_, predicate, _]| accepts(predicate)).map(|[s, _, o]| [s.clone(), o.clone()]).collect()
    };
    let is = |term: &Term, iri: &NamedNode| matches!(term, Term::NamedNode(node) if node == iri);
    let mut found: Vec<Pair> = match path {
        Path::NamedNode(iri) => edges(&|predicate| is(predicate, iri)),
        // The specification gives no cardinality here. Like a variable predicate, it matches once for each triple.
        Path::NegatedPropertySet(excluded) => edges(&|predicate| !excluded.iter().any(|iri| is(predicate, iri))),
        Path::Reverse(inner) => reversed(pairs(graph, inner, end, start)),
        Path::Alternative(first, second) => {
            [pairs(graph, first, start, end), pairs(graph, second, start, end)].concat()
        }
        Path::Sequence(first, second) => {
            let second = pairs(graph, second, None, end);
            let mut joined = Vec::new();
            for [from, middle] in pairs(graph, first, start, None) {
                joined.extend(second.iter().filter(|pair| pair[0] == middle).map(|[_, to]| [from.clone(), to.clone()]));
            }
            joined
        }
        Path::ZeroOrOne(step) | Path::ZeroOrMore(step) | Path::OneOrMore(step) => match (start, end) {
            (Some(start), _) => closure(graph, path, step, start),
            (None, Some(end)) => reversed(closure(graph, path, &Path::Reverse(step.clone()), end)),
            (None, None) => {
                let nodes = distinct(graph.iter().flat_map(|[subject, _, object]| [subject, object]).collect());
                nodes.into_iter().flat_map(|node| closure(graph, path, step, node)).collect()
            }
        },
    };
    found.retain(|[from, to]| start.is_none_or(|start| start == from) && end.is_none_or(|end| end == to));
    found
}

/// What `start` reaches by `step`, repeated as the modifier of `path` says. Each node counts once.
fn closure(graph: &[[Term; 3]], path: &Path, step: &Path, start: &Term) -> Vec<Pair> {
    let successors = |node: &Term| pairs(graph, step, Some(node), None).into_iter().map(|[_, to]| to);
    let itself = (!matches!(path, Path::OneOrMore(_))).then(|| start.clone());
    let mut reached = distinct(successors(start).chain(itself).collect());
    let mut next = 0;
    while let Some(node) = reached.get(next).filter(|_| !matches!(path, Path::ZeroOrOne(_))) {
        let new: Vec<_> = successors(node).filter(|successor| !reached.contains(successor)).collect();
        reached.extend(distinct(new));
        next += 1;
    }
    reached.into_iter().map(|node| [start.clone(), node]).collect()
}

fn reversed(pairs: Vec<Pair>) -> Vec<Pair> {
    pairs.into_iter().map(|[from, to]| [to, from]).collect()
}
