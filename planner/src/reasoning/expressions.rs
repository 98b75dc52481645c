//! Reads class expressions into rules.

use super::axioms::{Axiom, BLANK_INDIVIDUAL, MALFORMED, Reader};
use super::rule::{Ground, Part, Rule, X, Y, edge, member};
use super::symbols::Symbol;
use super::vocabulary::*;
use rustc_hash::{FxHashMap, FxHashSet};

impl Reader<'_> {
    pub fn read_expression(&mut self, axiom @ [node, keyword, object]: Axiom) {
        let class = self.name(node);
        if LIST_PREDICATES.contains(&keyword) {
            if self.read_combination(class, axiom).is_none() {
                self.reject(MALFORMED, axiom);
            }
            return;
        }
        let Some(property) = self.only(node, ON_PROPERTY).filter(|property| !self.symbols.is_literal(*property)) else {
            return self.reject(MALFORMED, axiom);
        };
        let (property, filler) = (self.name(property), self.name(object));
        if keyword == SOME_VALUES_FROM {
            self.add_generator(axiom, property, Some(filler));
        }
        match keyword {
            HAS_VALUE if self.symbols.is_blank(object) => self.reject(BLANK_INDIVIDUAL, axiom),
            HAS_VALUE => self.add_both_ways(axiom, member(X, class), edge(X, property, Part::Constant(object))),
            SOME_VALUES_FROM if filler == THING => self.add(axiom, member(X, class), [edge(X, property, Y)]),
            _ if self.is_datatype(filler) => self.reject("restrictions to a datatype", axiom),
            SOME_VALUES_FROM => self.add(axiom, member(X, class), [edge(X, property, Y), member(Y, filler)]),
            _ => self.add(axiom, member(Y, filler), [member(X, class), edge(X, property, Y)]),
        }
    }

    fn read_combination(&mut self, class: Symbol, axiom @ [_, keyword, list]: Axiom) -> Option<()> {
        if keyword == ONE_OF {
            for individual in self.list(list)? {
                if self.symbols.is_blank(individual) {
                    self.reject(BLANK_INDIVIDUAL, axiom);
                } else {
                    self.add(axiom, member(Part::Constant(individual), class), []);
                }
            }
            return Some(());
        }
        let mut parts = self.names(list)?;
        if keyword == INTERSECTION_OF {
            parts.retain(|part| *part != THING);
            parts.first()?;
            self.add(axiom, member(X, class), parts.iter().map(|part| member(X, *part)));
            parts.iter().for_each(|part| self.add(axiom, member(X, *part), [member(X, class)]));
        } else {
            parts.iter().for_each(|part| self.add(axiom, member(X, class), [member(X, *part)]));
        }
        if keyword == DISJOINT_UNION_OF && !self.add_disjoint(axiom, parts, false) {
            self.reject("the disjointness of owl:disjointUnionOf", axiom);
        }
        Some(())
    }

    pub fn is_datatype(&self, class: Symbol) -> bool {
        let name = self.symbols.term(class).and_then(|term| abbreviation(term.as_ref()));
        class == LITERAL || matches!(name, Some(("xsd", _) | ("rdf", "langString" | "PlainLiteral" | "XMLLiteral")))
    }

    /// Puts `p some C` below `q some D` where `p` is below `q` and `C` below `D` (rules scm-svf1 and scm-svf2). This holds
    /// even for members whose value of `p` nobody knows.
    pub fn order_restrictions(&mut self) {
        let mut restrictions: FxHashMap<Symbol, Vec<(Symbol, Symbol)>> = FxHashMap::default();
        let mut all = Vec::new();
        for &[node, _, filler] in self.with_predicate(SOME_VALUES_FROM) {
            let Some(property) = self.only(node, ON_PROPERTY) else { continue };
            let [class, property, filler] = [node, property, filler].map(|node| self.name(node));
            restrictions.entry(filler).or_default().push((property, class));
            all.push([class, property, filler]);
        }
        let (mut classes, mut properties) = (Hierarchy::default(), Hierarchy::default());
        let mut premises = FxHashSet::default();
        for rule in &self.rules {
            match (&rule.body[..], rule.head) {
                (
                    &[[X, Part::Constant(TYPE), Part::Constant(low)]],
                    [X, Part::Constant(TYPE), Part::Constant(high)],
                ) => {
                    classes.add(low, high);
                }
                (&[[a, Part::Constant(low), b]], [c, Part::Constant(high), d])
                    if [a, b] == [c, d] && b.variable().is_some() =>
                {
                    properties.add(low, high);
                }
                _ => {}
            }
            premises.extend(rule.body.iter().filter_map(|atom| atom[2].constant()));
        }
        // Most restrictions of a large ontology have no name and only stand above other classes: nothing follows from them.
        for list in restrictions.values_mut() {
            list.retain(|(_, class)| premises.contains(class) || !self.symbols.is_private(*class));
        }
        loop {
            let count = self.rules.len();
            for &[low, property, filler] in &all {
                let (above, wider) = (classes.above(low), properties.above(property));
                let mut fillers = classes.above(filler);
                fillers.insert(THING);
                for &(property, high) in fillers.iter().filter_map(|filler| restrictions.get(filler)).flatten() {
                    if wider.contains(&property) && !above.contains(&high) {
                        classes.add(low, high);
                        let ground = Ground::Regime("scm-svf");
                        self.rules.push(Rule { head: member(X, high), body: vec![member(X, low)], ground });
                    }
                }
            }
            if self.rules.len() == count {
                return;
            }
        }
    }

    /// Lists the expressions that stand on the side of an axiom where OWL 2 RL does not allow them.
    pub fn list_misplaced_expressions(&mut self) {
        let concluded = self.used(
            &[(SUB_CLASS_OF, 2), (DOMAIN, 2), (RANGE, 2), (TYPE, 2)],
            &[ALL_VALUES_FROM, SOME_VALUES_FROM, ON_CLASS],
        );
        let presumed = self.used(&[(SUB_CLASS_OF, 0)], &[SOME_VALUES_FROM]);
        self.generators.retain(|generator| self.purpose.is_for_queries && concluded.contains(&generator.node));
        // OWL 2 QL has no rule with several premises. Without such rules, a query misses nothing about unnamed values.
        let (unapplied, shortfall) = match self.purpose.is_for_queries {
            false => (&concluded, "owl:someValuesFrom as a superclass, which would invent an individual"),
            true if self.rules.iter().any(|rule| rule.body.len() > 1) => {
                (&concluded, "rules beyond OWL 2 QL, to the unnamed values of these")
            }
            true => (&FxHashSet::default(), ""),
        };
        for (keyword, misplaced, kind) in [
            (SOME_VALUES_FROM, unapplied, shortfall),
            (UNION_OF, &concluded, "owl:unionOf as a superclass, which would take reasoning by cases"),
            (ONE_OF, &concluded, "owl:oneOf as a superclass, which would take reasoning by cases"),
            (ALL_VALUES_FROM, &presumed, "owl:allValuesFrom as a subclass, which would take a closed world"),
        ] {
            for &axiom in self.with_predicate(keyword).iter().filter(|axiom| misplaced.contains(&axiom[0])) {
                self.reject(kind, axiom);
            }
        }
    }

    /// The expressions on one side of the axioms: those at `places`, those with a name or an equivalent, and their parts.
    fn used(&self, places: &[(Symbol, usize)], fillers: &[Symbol]) -> FxHashSet<Symbol> {
        let at =
            |&(predicate, position): &(Symbol, usize)| self.with_predicate(predicate).iter().map(move |t| t[position]);
        let defined = [INTERSECTION_OF, UNION_OF, ONE_OF, ON_PROPERTY].map(|predicate| (predicate, 0));
        let named = defined.iter().flat_map(at).filter(|node| !self.symbols.is_blank(*node));
        let mut open: Vec<_> =
            places.iter().chain(&[(EQUIVALENT_CLASS, 0), (EQUIVALENT_CLASS, 2)]).flat_map(at).chain(named).collect();
        let mut used = FxHashSet::default();
        while let Some(node) = open.pop() {
            if used.insert(node) {
                let lists = self.objects(node, INTERSECTION_OF).chain(self.objects(node, UNION_OF));
                open.extend(lists.filter_map(|list| self.list(list)).flatten());
                open.extend(fillers.iter().flat_map(|filler| self.objects(node, *filler)));
            }
        }
        used
    }
}

#[derive(Default)]
struct Hierarchy(FxHashMap<Symbol, Vec<Symbol>>);

impl Hierarchy {
    fn add(&mut self, low: Symbol, high: Symbol) {
        self.0.entry(low).or_default().push(high);
    }

    /// `start` and all that is above it.
    fn above(&self, start: Symbol) -> FxHashSet<Symbol> {
        let (mut found, mut open) = (FxHashSet::default(), vec![start]);
        while let Some(node) = open.pop() {
            if found.insert(node) {
                open.extend(self.0.get(&node).into_iter().flatten());
            }
        }
        found
    }
}
