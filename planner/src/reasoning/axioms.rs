//! Reads axioms into rules. Class expressions are in [`super::expressions`].

use super::constraints::Constraints;
use super::existentials::Generator;
use super::rule::{Atom, Ground, Part, Rule, X, Y, Z, edge, member};
use super::schema::Unsupported;
use super::symbols::{Symbol, Symbols};
use super::vocabulary::{self, *};
use super::{Purpose, Regime};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

pub(super) type Axiom = [Symbol; 3];

pub(super) const MALFORMED: &str = "malformed";
pub(super) const BLANK_INDIVIDUAL: &str = "about an individual that is a blank node";

pub(super) struct Reader<'a> {
    regime: Regime,
    pub purpose: Purpose,
    pub symbols: &'a mut Symbols,
    /// Ordered by predicate, then by subject.
    pub triples: &'a [Axiom],
    /// The private symbol of each blank node that stands for a class, a property or a list.
    private: FxHashMap<Symbol, Symbol>,
    pub rules: Vec<Rule>,
    pub constraints: Constraints,
    pub generators: Vec<Generator>,
    unsupported: BTreeMap<String, BTreeSet<String>>,
}

impl<'a> Reader<'a> {
    pub fn new(regime: Regime, purpose: Purpose, symbols: &'a mut Symbols, triples: &'a [Axiom]) -> Self {
        let (private, rules, constraints, generators, unsupported) = Default::default();
        Self { regime, purpose, symbols, triples, private, rules, constraints, generators, unsupported }
    }

    pub fn read(mut self) -> (Vec<Rule>, Constraints, Vec<Generator>, Vec<Unsupported>) {
        for &axiom in self.triples {
            self.read_axiom(axiom);
        }
        if self.regime == Regime::Owl {
            self.order_restrictions();
            self.list_misplaced_expressions();
        }
        self.add_hierarchy_rules();
        let kinds = self.unsupported.into_iter();
        let unsupported = kinds.map(|(kind, axioms)| Unsupported { kind, axioms: axioms.into_iter().collect() });
        (self.rules, self.constraints, self.generators, unsupported.collect())
    }

    fn read_axiom(&mut self, axiom @ [subject, predicate, object]: Axiom) {
        let (keyword, supported, unsupported): (_, &[_], &[_]) = match predicate {
            TYPE if self.symbols.is_blank(object) => return self.read_membership(axiom),
            TYPE => (object, &OWL_TYPES, &UNSUPPORTED_TYPES),
            _ => (predicate, &OWL_PREDICATES, &UNSUPPORTED_PREDICATES),
        };
        let is_rdfs = RDFS_PREDICATES.contains(&predicate);
        let is_owl = supported.contains(&keyword) || LIST_PREDICATES.contains(&predicate);
        if unsupported.contains(&keyword) {
            if self.regime == Regime::Rdfs || self.read_constraint(keyword, axiom) != Some(true) {
                self.reject(&self.symbols.describe(keyword), axiom);
            }
        } else if !is_rdfs && !is_owl || predicate == ON_PROPERTY {
            // A fact, or a part of a restriction that is read with the rest of it.
        } else if is_owl && self.regime == Regime::Rdfs {
            self.reject("OWL axioms, under RDFS", axiom);
        } else if self.symbols.is_literal(object) && predicate != HAS_VALUE {
            self.reject(MALFORMED, axiom);
        } else if subject == THING && matches!(predicate, SUB_CLASS_OF | EQUIVALENT_CLASS)
            || object == THING && predicate == EQUIVALENT_CLASS
        {
            self.reject("about everything, as owl:Thing", axiom);
        } else {
            self.read_supported(keyword, axiom);
        }
    }

    fn read_supported(&mut self, keyword: Symbol, axiom @ [subject, _, object]: Axiom) {
        let (left, right) = (self.name(subject), self.name(object));
        match keyword {
            SUB_CLASS_OF => self.add(axiom, member(X, right), [member(X, left)]),
            SUB_PROPERTY_OF => self.add(axiom, edge(X, right, Y), [edge(X, left, Y)]),
            DOMAIN => self.add(axiom, member(X, right), [edge(X, left, Y)]),
            RANGE => self.add(axiom, member(Y, right), [edge(X, left, Y)]),
            EQUIVALENT_CLASS => self.add_both_ways(axiom, member(X, left), member(X, right)),
            EQUIVALENT_PROPERTY => self.add_both_ways(axiom, edge(X, left, Y), edge(X, right, Y)),
            INVERSE_OF => self.add_both_ways(axiom, edge(X, left, Y), edge(Y, right, X)),
            SYMMETRIC => self.add(axiom, edge(Y, left, X), [edge(X, left, Y)]),
            TRANSITIVE => self.add(axiom, edge(X, left, Z), [edge(X, left, Y), edge(Y, left, Z)]),
            PROPERTY_CHAIN => self.read_chain(axiom),
            _ => self.read_expression(axiom),
        }
    }

    /// A source cannot be asked for the members of a blank node, so they come with the schema.
    fn read_membership(&mut self, axiom @ [individual, _, class]: Axiom) {
        if self.symbols.is_blank(individual) {
            return self.reject(BLANK_INDIVIDUAL, axiom);
        }
        let class = self.name(class);
        self.add(axiom, member(Part::Constant(individual), class), []);
    }

    /// Joins the links two at a time, so that no rule needs a fourth variable.
    fn read_chain(&mut self, axiom @ [property, _, list]: Axiom) {
        let Some(links) = self.names(list).filter(|links| !links.is_empty()) else {
            return self.reject(MALFORMED, axiom);
        };
        let property = self.name(property);
        if let [only] = links[..] {
            return self.add(axiom, edge(X, property, Y), [edge(X, only, Y)]);
        }
        let mut prefix = links[0];
        for (count, link) in links.iter().enumerate().skip(1) {
            let longer = if count + 1 == links.len() {
                property
            } else {
                self.symbols.add_private(format!("[first {} links of {}]", count + 1, self.symbols.describe(property)))
            };
            self.add(axiom, edge(X, longer, Z), [edge(X, prefix, Y), edge(Y, *link, Z)]);
            prefix = longer;
        }
    }

    /// The rules that answer questions about the hierarchies themselves.
    fn add_hierarchy_rules(&mut self) {
        let classes = ([RDFS_CLASS, OWL_CLASS].as_slice(), ["rdfs10", "rdfs11", "scm-eqc1"]);
        let properties = ([PROPERTY, OBJECT_PROPERTY, DATATYPE_PROPERTY].as_slice(), ["rdfs6", "rdfs5", "scm-eqp1"]);
        for (below, equivalent, (declarations, [reflexivity, transitivity, equivalence])) in
            [(SUB_CLASS_OF, EQUIVALENT_CLASS, classes), (SUB_PROPERTY_OF, EQUIVALENT_PROPERTY, properties)]
        {
            let mut add = |name, head, body| self.rules.push(Rule { head, body, ground: Ground::Regime(name) });
            for witness in
                declarations.iter().map(|class| member(X, *class)).chain([edge(X, below, Y), edge(Y, below, X)])
            {
                add(reflexivity, edge(X, below, X), vec![witness]);
            }
            add(transitivity, edge(X, below, Z), vec![edge(X, below, Y), edge(Y, below, Z)]);
            if self.regime == Regime::Owl {
                add(equivalence, edge(X, below, Y), vec![edge(X, equivalent, Y)]);
                add(equivalence, edge(Y, below, X), vec![edge(X, equivalent, Y)]);
            }
        }
    }

    pub fn add(&mut self, axiom: Axiom, head: Atom, body: impl IntoIterator<Item = Atom>) {
        let body: Vec<_> = body.into_iter().collect();
        if body.contains(&head) {
            return;
        }
        // Such triples are derived, but come too late to be read as axioms or as links between synonyms.
        let is_keyword =
            |symbol: Symbol| symbol == OWL_SAME_AS || vocabulary::predicates().any(|other| other == symbol);
        let derives_axioms = match head.map(Part::constant) {
            [_, Some(TYPE), class] => class.is_some_and(|class| OWL_TYPES.contains(&class)),

            [_, predicate, _] => predicate.is_some_and(is_keyword),
        };
        // A query fetches the triples of a property below those of RDFS, and reads them as axioms.
        let is_alias = self.purpose.is_for_queries
            && matches!(axiom[1], SUB_PROPERTY_OF | EQUIVALENT_PROPERTY)
            && head[1].constant().is_some_and(|predicate| RDFS_PREDICATES.contains(&predicate));
        if derives_axioms && !is_alias {
            self.reject("axioms that would follow from other triples", axiom);
        }
        let ground = self.ground(axiom);
        self.rules.push(Rule { head, body, ground });
    }

    pub fn ground(&mut self, axiom: Axiom) -> Ground {
        Ground::Axiom { stated: axiom, named: axiom.map(|symbol| self.name(symbol)) }
    }

    pub fn words(&self, axiom: Axiom) -> String {
        axiom.map(|symbol| self.describe(symbol, 2)).join(" ")
    }

    pub fn add_both_ways(&mut self, axiom: Axiom, one: Atom, other: Atom) {
        self.add(axiom, one, [other]);
        self.add(axiom, other, [one]);
    }

    pub fn reject(&mut self, kind: &str, axiom: Axiom) {
        let words = self.words(axiom);
        self.unsupported.entry(kind.to_owned()).or_default().insert(words);
    }

    /// The symbol under which rules know a class or a property.
    pub fn name(&mut self, node: Symbol) -> Symbol {
        if !self.symbols.is_blank(node) {
            return node;
        }
        if let Some(private) = self.private.get(&node) {
            return *private;
        }
        let private = self.symbols.add_private(self.describe(node, 2));
        self.private.insert(node, private);
        private
    }

    /// The names of the classes or properties in a list.
    pub fn names(&mut self, list: Symbol) -> Option<Vec<Symbol>> {
        let items = self.list(list).filter(|items| !items.iter().any(|item| self.symbols.is_literal(*item)))?;
        Some(items.into_iter().map(|item| self.name(item)).collect())
    }

    /// The items of a list, unless it is cut, forked or circular.
    pub fn list(&self, mut node: Symbol) -> Option<Vec<Symbol>> {
        let (mut items, mut seen) = (Vec::new(), FxHashSet::default());
        while node != NIL {
            seen.insert(node).then_some(())?;
            items.push(self.only(node, FIRST)?);
            node = self.only(node, REST)?;
        }
        Some(items)
    }

    pub fn with_predicate(&self, predicate: Symbol) -> &'a [Axiom] {
        let start = self.triples.partition_point(|triple| triple[1] < predicate);
        &self.triples[start..self.triples.partition_point(|triple| triple[1] <= predicate)]
    }

    pub fn objects(&self, subject: Symbol, predicate: Symbol) -> impl Iterator<Item = Symbol> + use<'a> {
        let start = self.triples.partition_point(|triple| (triple[1], triple[0]) < (predicate, subject));
        self.triples[start..]
            .iter()
            .take_while(move |triple| triple[..2] == [subject, predicate])
            .map(|triple| triple[2])
    }

    pub fn only(&self, subject: Symbol, predicate: Symbol) -> Option<Symbol> {
        let mut objects = self.objects(subject, predicate);
        objects.next().filter(|_| objects.next().is_none())
    }

    /// Words for a node, after the Manchester syntax where it has no name.
    fn describe(&self, node: Symbol, depth: usize) -> String {
        const MAX_ITEMS: usize = 6;
        let Some(depth) = depth.checked_sub(1).filter(|_| self.symbols.is_blank(node)) else {
            return self.symbols.describe(node);
        };
        let items = |list: Symbol, separator: &str| {
            let items = self.list(list)?;
            let mut words: Vec<_> = items.iter().take(MAX_ITEMS).map(|item| self.describe(*item, depth)).collect();
            words.extend((items.len() > MAX_ITEMS).then(|| "...".to_owned()));
            Some(words.join(separator))
        };
        let combination = [(INTERSECTION_OF, " and "), (UNION_OF, " or "), (ONE_OF, ", ")]
            .into_iter()
            .find_map(|(predicate, separator)| items(self.only(node, predicate)?, separator));
        let restriction = || {
            let property = self.describe(self.only(node, ON_PROPERTY)?, depth);
            let condition =
                [(SOME_VALUES_FROM, "some"), (ALL_VALUES_FROM, "only"), (HAS_VALUE, "value")].into_iter().find_map(
                    |(predicate, word)| Some(format!("{word} {}", self.describe(self.only(node, predicate)?, depth))),
                );
            Some(format!("{property} {}", condition.as_deref().unwrap_or("...")))
        };
        let inverse = || Some(format!("inverse {}", self.describe(self.only(node, INVERSE_OF)?, depth)));
        match items(node, " ") {
            Some(list) => format!("({list})"),
            None => format!("[{}]", combination.or_else(restriction).or_else(inverse).unwrap_or_default()),
        }
    }
}
