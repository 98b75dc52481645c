//! `SERVICE` clauses.

use super::extensions::{is_extension_service, product_of};
use super::{Compiled, Compiler, Context};
use crate::logical::{Node, Operator, Service};
use crate::molecule::Position;
use crate::slots::SlotSet;
use oxrdf::Variable;
use spargebra::algebra::GraphPattern;
use spargebra::term::{NamedNodePattern, TermPattern};

impl<'a> Compiler<'a> {
    pub(super) fn service(
        &mut self,
        name: &'a NamedNodePattern,
        marked: &'a GraphPattern,
        is_silent: bool,
        context: &Context<'a>,
    ) -> Compiled {
        let (body, pattern) = self.outline.clause(marked);
        // What happens inside the clause is the endpoint's business, and says nothing of the query around it.
        let called_before = std::mem::take(&mut self.calls_services);
        let mentioned = self.mentioned_addresses;
        let inside = Context { service: Some(name), depth: context.depth, ..Context::default() };
        let before = self.mentioned.len();
        let parts = self.pattern(pattern, &inside)?;
        let read: SlotSet = self.mentioned[before..].iter().copied().collect();
        let is_nested = self.calls_services;
        let passes_address = self.mentioned_addresses > mentioned;
        self.calls_services = called_before || !is_built_in(name);
        self.mentioned_addresses += usize::from(!is_known_feature(name));
        self.is_monotonic &= !is_silent;
        let certain = parts.certain.clone();
        let has_long_table = !is_nested && !is_silent && !is_extension_service(name) && has_long_table(&parts);
        let unnested = (is_nested || has_long_table).then_some(parts);
        let is_extension = is_extension_service(name);
        let body = if is_extension { format!("{{ SERVICE {name} {body} }}") } else { body };
        let mut node = self.clause(name, body, pattern, &certain, is_silent, unnested);
        if let Operator::Service(service) = &mut node.operator {
            if is_extension {
                // It may leave any of its variables unbound.
                (node.certain, service.parameters) = (SlotSet::default(), self.parameters(pattern));
            }
            (service.passes_address, service.has_long_table) = (passes_address, has_long_table);
            let named = read.iter().map(|slot| (self.names[*slot].clone(), *slot));
            let is_visible = |(name, slot): &(Variable, usize)| {
                self.scope.get(name) == Some(slot) && !name.as_str().contains(':') && !is_subquery(pattern)
            };
            service.inputs = named.filter(|input| is_visible(input) && !service.variables.contains(input)).collect();
        }
        Ok(node)
    }

    /// A basic graph pattern or a path of a clause that is taken apart.
    pub(super) fn service_leaf(
        &mut self,
        name: &NamedNodePattern,
        pattern: &GraphPattern,
        context: &Context<'a>,
    ) -> Compiled {
        let mut pattern = pattern.clone();
        // Blank nodes join the leaves of one group, which they can only do as variables.
        let named = |term: &mut TermPattern| {
            if let TermPattern::BlankNode(node) = term {
                let label = node.as_str().replace(|c: char| !c.is_ascii_alphanumeric(), "_");
                *term = Variable::new_unchecked(format!("_blank_{label}")).into();
            }
        };
        match &mut pattern {
            GraphPattern::Bgp { patterns } if patterns.is_empty() => return Ok(Node::new(Operator::Bgp(Vec::new()))),
            GraphPattern::Bgp { patterns } => {
                patterns.iter_mut().flat_map(|p| [&mut p.subject, &mut p.object]).for_each(named)
            }
            GraphPattern::Path { subject, object, .. } => [subject, object].into_iter().for_each(named),
            _ => {}
        }
        let graph = context.graph.as_ref().and_then(|graph| match graph {
            Position::Constant(oxrdf::Term::NamedNode(iri)) => Some(NamedNodePattern::from(iri.clone())),
            other => Some(self.names[other.variable()?].clone()).filter(|v| !v.as_str().contains(':')).map(Into::into),
        });
        if let Some(name) = graph {
            pattern = GraphPattern::Graph { name, inner: Box::new(pattern) };
        }
        let mut certain = Vec::new();
        pattern.on_in_scope_variable(|variable| certain.push(self.slot(variable)));
        Ok(self.clause(name, format!("{{ {pattern} }}"), &pattern, &certain.into_iter().collect(), false, None))
    }

    fn clause(
        &mut self,
        name: &NamedNodePattern,
        body: String,
        pattern: &GraphPattern,
        certain: &SlotSet,
        is_silent: bool,
        unnested: Option<Node>,
    ) -> Node {
        let mut variables: Vec<(Variable, usize)> = Vec::new();
        pattern.on_in_scope_variable(|variable| {
            if !variables.iter().any(|(known, _)| known == variable) {
                variables.push((variable.clone(), self.slot(variable)));
            }
        });
        let mut node = self.written_clause(name, body, variables, is_silent);
        let is_target =
            |slot| matches!(&node.operator, Operator::Service(service) if service.target.variable() == Some(slot));
        node.seedable = node.seedable.filtered(|slot| certain.contains(slot) || is_target(slot));
        node.certain = node.certain.intersection(certain);
        if let Operator::Service(service) = &mut node.operator {
            service.unnested = unnested;
        }
        node
    }

    /// A clause whose solutions bind all its `variables`.
    pub(super) fn written_clause(
        &mut self,
        name: &NamedNodePattern,
        body: String,
        variables: Vec<(Variable, usize)>,
        is_silent: bool,
    ) -> Node {
        let target = self.position(&name.clone().into());
        let target_slot: SlotSet = target.variable().into_iter().collect();
        let service = Service {
            target,
            is_silent,
            prologue: self.outline.prologue(),
            body,
            variables,
            inputs: Vec::new(),
            product: product_of(name),
            parameters: SlotSet::default(),
            unnested: None,
            passes_address: false,
            has_long_table: false,
        };
        let mut node = Node::new(Operator::Service(Box::new(service)));
        node.seedable = node.possible.union(&target_slot);
        if !is_silent {
            node.certain = node.possible.clone();
        }
        node
    }
}

fn is_subquery(pattern: &GraphPattern) -> bool {
    use GraphPattern::{Distinct, Project, Reduced, Slice};
    matches!(pattern, Project { .. } | Distinct { .. } | Reduced { .. } | Slice { .. })
}

/// Whether `name` names a feature of some server, like `wikibase:label`, and not an address.
fn is_built_in(name: &NamedNodePattern) -> bool {
    matches!(name, NamedNodePattern::NamedNode(iri) if !is_address(iri.as_str()))
}

/// Whether no server would take `name` for an address, even with its fragment dropped.
fn is_known_feature(name: &NamedNodePattern) -> bool {
    const FEATURES: [&str; 3] = ["urn:", "http://wikiba.se/ontology#", "http://www.bigdata.com/"];
    matches!(name, NamedNodePattern::NamedNode(iri) if FEATURES.iter().any(|start| iri.as_str().starts_with(start)))
}

/// Whether a `SERVICE` IRI can be the address of an endpoint.
pub fn is_address(iri: &str) -> bool {
    let scheme = iri.split(':').next().unwrap_or_default();
    (scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https")) && !iri.contains('#')
}

/// Whether a clause may be too long for its endpoint, and means the same when it is evaluated here in `parts`.
fn has_long_table(parts: &Node) -> bool {
    fn is_standard(node: &Node) -> bool {
        node.formulas().into_iter().all(|formula| crate::logical::is_standard(&formula.expression))
            && node.descendants().into_iter().all(is_standard)
    }
    const FEW_ROWS: usize = 100;
    parts.any(&|operator| matches!(operator, Operator::Values { rows, .. } if rows.len() > FEW_ROWS))
        && is_standard(parts)
}
