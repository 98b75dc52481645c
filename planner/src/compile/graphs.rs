//! `GRAPH` clauses.

use super::{Compiled, Compiler, Context};
use crate::logical::joined;
use crate::logical::{Node, Operator};
use crate::molecule::Position;
use oxrdf::NamedNode;
use spargebra::algebra::GraphPattern;
use spargebra::term::NamedNodePattern;

impl<'a> Compiler<'a> {
    pub(super) fn graph(
        &mut self,
        name: &NamedNodePattern,
        inner: &'a GraphPattern,
        context: &Context<'a>,
    ) -> Compiled {
        let allowed = self.dataset.filter(|_| context.service.is_none()).map(|d| d.named.clone().unwrap_or_default());
        if let (NamedNodePattern::NamedNode(iri), Some(allowed)) = (name, &allowed)
            && !allowed.contains(iri)
        {
            return Ok(Node::new(Operator::Values { slots: Vec::new(), rows: Vec::new() }));
        }
        let name = self.position(&name.clone().into());
        if let GraphPattern::Bgp { patterns } = inner
            && !patterns.is_empty()
        {
            // Each triple binds the name itself, so the graphs need not be listed.
            if let Position::Variable(slot) = name {
                self.mentions[slot] += patterns.len() - 1;
            }
            let triples = self.pattern(inner, &Context { graph: Some(name.clone()), ..context.clone() })?;
            return Ok(match (name, allowed) {
                (Position::Variable(slot), Some(allowed)) => {
                    self.mentions[slot] += 1;
                    joined(vec![values(slot, allowed), triples])
                }
                _ => triples,
            });
        }
        let active = self.fresh_slot();
        let graphs = allowed.map(|allowed| values(active, allowed)).unwrap_or_else(|| {
            let triple = [(); 3].map(|()| Position::Variable(self.unread_slot()));
            let graph = Some(name.constant().map_or(Position::Variable(active), |_| name.clone()));
            let atom = self.atom(triple, &Context { graph, is_set: true, ..Context::default() });
            Node::new(Operator::Bgp(vec![atom]))
        });
        let graph = Some(name.constant().map_or(Position::Variable(active), |_| name.clone()));
        let inner = Box::new(self.pattern(inner, &Context { graph, ..context.clone() })?);
        Ok(Node::new(Operator::Graph { name, active, graphs: Box::new(graphs), inner }))
    }
}

fn values(slot: usize, mut iris: Vec<NamedNode>) -> Node {
    iris.sort();
    iris.dedup();
    Node::new(Operator::Values {
        slots: vec![slot],
        rows: iris.into_iter().map(|iri| vec![Some(iri.into())]).collect(),
    })
}
