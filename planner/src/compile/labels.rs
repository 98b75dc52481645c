//! Wikibase's label service, as lookups by key in all sources.

use super::{Compiled, Compiler, Context};
use crate::expression::{balanced, call, is_language};
use crate::logical::{Aggregate, Formula, Node, Operator};
use crate::molecule::Position;
use crate::slots::{Slot, variable};
use crate::syntax::{LABEL_ENDPOINT, LABEL_LANGUAGE, LABEL_SERVICE, SERVICE_PARAMETER};
use oxrdf::vocab::rdfs;
use oxrdf::{Literal, NamedNode, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

const AUTO_LANGUAGE: &str = "[auto_language]";
/// The key of a row that has nothing to label.
const NOTHING: &str = "urn:sluff:nothing";
/// What precedes the id in the IRI of a Wikibase entity.
const ENTITY_PREFIX: &str = "^https?://[^/]+/entity/";

/// A clause in its manual form.
pub(super) struct LabelClause<'a> {
    statements: Vec<&'a TriplePattern>,
    is_silent: bool,
}

impl<'a> LabelClause<'a> {
    fn parameters(&self, name: &str) -> impl Iterator<Item = &'a TermPattern> {
        let is_it = move |triple: &&&TriplePattern| {
            is_parameter(triple)
                && matches!(&triple.predicate, NamedNodePattern::NamedNode(iri) if iri.as_str() == name)
        };
        self.statements.iter().filter(is_it).map(|triple| &triple.object)
    }

    /// The tags in the order of preference.
    fn languages(&self, automatic: &str) -> Vec<String> {
        let lists = self.parameters(LABEL_LANGUAGE).filter_map(|list| match list {
            TermPattern::Literal(list) => Some(list.value().to_lowercase()),
            _ => None,
        });
        let list = lists.reduce(|all, more| format!("{all},{more}")).unwrap_or_else(|| AUTO_LANGUAGE.to_owned());
        let mut seen = rustc_hash::FxHashSet::default();
        let tags = list.replace(AUTO_LANGUAGE, &automatic.to_lowercase());
        tags.split(',').map(str::trim).filter(|tag| !tag.is_empty() && seen.insert(*tag)).map(str::to_owned).collect()
    }
}

fn is_parameter(triple: &TriplePattern) -> bool {
    matches!(&triple.subject, TermPattern::NamedNode(iri) if iri.as_str() == SERVICE_PARAMETER)
}

impl<'a> Compiler<'a> {
    /// Inside another clause it is that endpoint's to answer.
    pub(super) fn label_clause(&self, pattern: &'a GraphPattern, context: &Context<'a>) -> Option<LabelClause<'a>> {
        let GraphPattern::Service { name: NamedNodePattern::NamedNode(name), inner, silent } = pattern else {
            return None;
        };
        if name.as_str() != LABEL_SERVICE || context.service.is_some() {
            return None;
        }
        let (mut statements, mut open) = (Vec::new(), vec![self.outline.clause(inner).1]);
        while let Some(part) = open.pop() {
            match part {
                GraphPattern::Bgp { patterns } => statements.extend(patterns),
                GraphPattern::Join { left, right } => open.extend([&**right, left]),
                GraphPattern::Filter { inner, .. } => open.push(inner),
                _ => {}
            }
        }
        Some(LabelClause { statements, is_silent: *silent })
    }

    /// Gives each of `rows` the labels that it has no value for yet.
    pub(super) fn labelled(&mut self, rows: Node, clause: &LabelClause<'a>, context: &Context<'a>) -> Compiled {
        self.has_label_service = true;
        let (languages, mut context) = (clause.languages(self.language), context.with_set_semantics(false));
        let (mut keys, mut lookups, mut labels) = (Vec::new(), Vec::new(), Vec::new());
        for triple in clause.statements.iter().filter(|triple| !is_parameter(triple)) {
            let (NamedNodePattern::NamedNode(property), TermPattern::Variable(target)) =
                (&triple.predicate, &triple.object)
            else {
                continue;
            };
            context = context.deeper()?;
            let (subject, target) = (self.position(&triple.subject), self.slot(target));
            let value = match &subject {
                _ if rows.certain.contains(target) => continue,
                Position::Variable(slot) => Expression::Variable(variable(*slot)),
                Position::Constant(oxrdf::Term::NamedNode(iri)) => iri.clone().into(),
                Position::Constant(_) => continue,
            };
            // An unbound key would join with every label there is.
            let key = subject.variable().filter(|slot| rows.certain.contains(*slot)).unwrap_or_else(|| {
                let options = vec![value.clone(), NamedNode::new_unchecked(NOTHING).into()];
                keys.push((self.fresh_slot(), Formula::plain(Expression::Coalesce(options))));
                keys[keys.len() - 1].0
            });
            let best = self.fresh_slot();
            lookups.push(self.best_label(key, property, best, &languages, clause, &context));
            let mut options: Vec<Expression> = vec![variable(target).into(), variable(best).into()];
            if *property == rdfs::LABEL {
                let [prefix, nothing] = [ENTITY_PREFIX, ""].map(|text| Literal::from(text).into());
                options.push(call(Function::Replace, [call(Function::Str, [value]), prefix, nothing]));
            }
            labels.push((target, Formula::plain(Expression::Coalesce(options))));
        }
        self.is_monotonic &= lookups.is_empty();
        let left_join = |left, right| {
            Node::new(Operator::LeftJoin { left: Box::new(left), right: Box::new(right), condition: None })
        };
        Ok(super::patterns::extended(
            lookups.into_iter().fold(super::patterns::extended(rows, keys), left_join),
            labels,
        ))
    }

    /// For each `key`, its values of `property` in the first of `languages` that it has any in.
    fn best_label(
        &mut self,
        key: Slot,
        property: &NamedNode,
        best: Slot,
        languages: &[String],
        clause: &LabelClause<'a>,
        context: &Context<'a>,
    ) -> Node {
        let label = self.fresh_slot();
        let endpoint = clause.parameters(LABEL_ENDPOINT).find_map(|target| match target {
            TermPattern::NamedNode(iri) => Some(NamedNodePattern::from(iri.clone())),
            TermPattern::Variable(name) => Some(name.clone().into()),
            _ => None,
        });
        let matches = match endpoint {
            Some(target) => {
                let names = ["subject", "label"].map(Variable::new_unchecked);
                let body = format!(
                    "{{ ?subject {property} ?label FILTER({}) }}",
                    crate::expression_text(&in_languages(&names[1], languages))
                );
                self.calls_services = true;
                self.written_clause(&target, body, names.into_iter().zip([key, label]).collect(), clause.is_silent)
            }
            None => {
                let triple =
                    [Position::Variable(key), Position::Constant(property.clone().into()), Position::Variable(label)];
                let inner = Box::new(Node::new(Operator::Bgp(vec![self.atom(triple, context)])));
                Node::new(Operator::Filter {
                    inner,
                    condition: Formula::plain(in_languages(&variable(label), languages)),
                })
            }
        };
        let aggregates = vec![(best, Aggregate::BestLabel { argument: label, languages: languages.to_vec() })];
        Node::new(Operator::Group { inner: Box::new(matches), keys: vec![key], aggregates, weight: None })
    }
}

/// A condition that all stores evaluate alike. They differ in the case of subtags, so it may let more tags pass.
fn in_languages(label: &Variable, languages: &[String]) -> Expression {
    let language = || call(Function::Lang, [label.clone().into()]);
    let tags: Vec<Expression> = languages.iter().map(|tag| Literal::from(tag.as_str()).into()).collect();
    if tags.iter().all(is_language) {
        return Expression::In(Box::new(language()), tags);
    }
    let ranges: std::collections::BTreeSet<_> = languages.iter().filter_map(|tag| tag.split('-').next()).collect();
    let tests = ranges.into_iter().map(|range| call(Function::LangMatches, [language(), Literal::from(range).into()]));
    balanced(tests.collect(), &Expression::Or).unwrap_or_else(|| Literal::from(false).into())
}
