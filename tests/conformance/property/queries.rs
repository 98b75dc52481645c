//! Random queries over all operators.

use super::data::{ATTRIBUTES, GRAPHS, LINKS, NODES, pick};
use super::features::Features;
use super::syntax::{Kind, Syntax, phrase};
use fastrand::Rng;

/// Stands for the URL of an endpoint outside the federation.
pub const SERVICE: &str = "<urn:service>";
const VARIABLES: &[&str] = &["?a", "?b", "?c", "?d", "?e"];

/// Which operators a pattern may use. Each level adds to the one before.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    /// What an endpoint evaluates itself, where its own faults would be taken for Sluff's.
    Remote,
    /// What has a clear meaning under `EXISTS`, which `MINUS`, `BIND` and subqueries have not.
    Substituted,
    Full,
}

pub struct Generator<'a> {
    random: &'a mut Rng,
    literals: &'a [&'static str],
    is_monotonic: bool,
    features: Features,
    level: Level,
    /// The variables that patterns have used so far, which later ones prefer.
    used: Vec<&'static str>,
    names_made: usize,
}

impl<'a> Generator<'a> {
    pub fn new(random: &'a mut Rng, literals: &'a [&'static str], is_monotonic: bool) -> Self {
        Self {
            random,
            literals,
            is_monotonic,
            features: Features::default(),
            level: Level::Full,
            used: Vec::new(),
            names_made: 0,
        }
    }

    /// Has it also ask for classes, and look into triple terms, where the data has those.
    pub fn with_features(self, features: Features) -> Self {
        Self { features, ..self }
    }

    pub fn query(&mut self) -> Syntax {
        let depth = self.pick(&[0, 1, 1, 2, 2, 3]);
        let clauses = if self.chance(0.1) { self.random.usize(1..4) } else { 0 };
        let dataset =
            self.repeat(clauses, |this| phrase!(Optional: this.pick(&["FROM", "FROM NAMED"]), this.pick(GRAPHS)));
        match self.random.u8(..20) {
            0 => phrase!(Fixed: "ASK", dataset, self.group(depth)),
            1 | 2 => {
                let group = self.group(depth);
                let template = self.repeat(2, |this| {
                    let [subject, object] = [(); 2].map(|()| if this.chance(0.2) { "_:new" } else { this.known() });
                    phrase!(Optional: subject, if this.chance(0.8) { ":made" } else { this.known() }, object, ".")
                });
                phrase!(Fixed: "CONSTRUCT {", template, "}", dataset, "WHERE", group)
            }
            3 => {
                let group = self.group(depth);
                phrase!(Fixed: "DESCRIBE", self.known(), dataset, "WHERE", group)
            }
            _ => self.select(depth, dataset),
        }
    }

    fn select(&mut self, depth: u8, dataset: Syntax) -> Syntax {
        let group = self.group(depth);
        let mut columns: Vec<String> =
            self.used.clone().into_iter().filter(|_| self.chance(0.6)).map(Into::into).collect();
        let (projection, grouping) = if !self.is_monotonic && self.chance(0.25) {
            columns.truncate(self.pick(&[0, 1, 1, 2]));
            let keys = columns.join(" ");
            let aggregates = self.repeat(2, |this| {
                columns.push(if this.chance(0.3) { this.variable().into() } else { this.new_name("?n") });
                phrase!(Optional: "(", this.aggregate(), "AS", columns[columns.len() - 1].clone(), ")")
            });
            let having = self.maybe(0.2, |this| phrase!(Fixed: "HAVING (", this.aggregate(), "> 1 )"));
            let grouping = if keys.is_empty() { having } else { phrase!(Fixed: "GROUP BY", keys.clone(), having) };
            (phrase!(Fixed: keys, aggregates), grouping)
        } else if columns.is_empty() || self.chance(0.4) {
            columns = self.used.iter().map(|name| name.to_string()).collect();
            ("*".into(), Syntax::from(None))
        } else {
            let names: Vec<_> = columns.iter().map(|name| phrase!(Optional: name.clone())).collect();
            let computed =
                self.maybe(0.15, |this| phrase!(Fixed: "(", this.expression(1), "AS", this.new_name("?n"), ")"));
            (phrase!(Fixed: names, computed), Syntax::from(None))
        };
        let distinct = self.maybe(0.2, |_| "DISTINCT".into());
        let is_sliced = !self.is_monotonic && self.chance(0.2);
        self.random.shuffle(&mut columns);
        let order = self.maybe(if is_sliced { 0.85 } else { 0.1 }, |this| {
            let mut keys: Vec<_> = columns
                .iter()
                .map(|name| phrase!(Optional: this.pick(&["ASC (", "DESC ("]), name.clone(), ")"))
                .collect();
            keys.push(this.maybe(0.2, |this| phrase!(Fixed: "(", this.expression(1), ")")));
            phrase!(Fixed: "ORDER BY", keys)
        });
        let offset =
            self.maybe(if is_sliced { 0.3 } else { 0.0 }, |this| format!("OFFSET {}", this.random.u8(..3)).into());
        let limit =
            self.maybe(if is_sliced { 0.9 } else { 0.0 }, |this| format!("LIMIT {}", this.random.u8(..6)).into());
        let values = self.maybe(0.04, Self::values);
        phrase!(Fixed: "SELECT", distinct, projection, dataset, group, grouping, order, offset, limit, values)
    }

    fn aggregate(&mut self) -> Syntax {
        let distinct = self.maybe(0.3, |_| "DISTINCT".into());
        let argument = if self.chance(0.85) { self.known().into() } else { self.expression(1) };
        match self.random.u8(..10) {
            0..=2 => phrase!(Fixed: "COUNT (", distinct, "* )"),
            3 => {
                phrase!(Fixed: "STRLEN ( GROUP_CONCAT (", distinct, "COALESCE( STR (", argument, "), '') ; SEPARATOR = '||' ) )")
            }
            _ => {
                let name = self.pick(&["COUNT", "COUNT", "SUM", "AVG", "MIN", "MAX", "SAMPLE"]);
                phrase!(Fixed: name, "(", distinct, argument, ")")
            }
        }
    }

    fn group(&mut self, depth: u8) -> Syntax {
        let first = if self.chance(0.75) { self.triple() } else { self.element(depth) };
        let more = self.pick(&[0, 0, 1, 1, 1, 2, 2, 3]);
        phrase!(Group: "{", first, self.repeat(more, |this| this.element(depth)), "}")
    }

    fn element(&mut self, depth: u8) -> Syntax {
        let (is_full, is_local, may_negate) =
            (self.level == Level::Full, self.level > Level::Remote, !self.is_monotonic);
        let below = depth.saturating_sub(1);
        match self.random.u8(..if depth == 0 { 12 } else { 30 }) {
            6 | 7 if is_local => phrase!(Element: self.subject(), self.path(2), self.object(true), "."),
            8 | 9 => phrase!(Element: "FILTER (", self.condition(if is_local { 2 } else { 0 }), ")"),
            10 if is_local => self.values(),
            11 if is_full => phrase!(Element: "BIND (", self.expression(2), "AS", self.unused(), ")"),
            12..=15 if may_negate => phrase!(Element: "OPTIONAL", self.group(below)),
            16..=18 => phrase!(Element: self.group(below), "UNION", self.group(below)),
            19 | 20 if may_negate && is_full => phrase!(Element: "MINUS", self.group(below)),
            21 | 22 if may_negate && is_local => phrase!(Element: "FILTER", self.exists(below)),
            23 | 24 if is_local => {
                let name = if self.chance(0.3) { self.pick(GRAPHS) } else { self.pick(&["?g", "?g", "?a", "?c"]) };
                phrase!(Element: "GRAPH", name, self.group(below))
            }
            25..=27 if is_full => phrase!(Element: "{", self.select(below, Syntax::from(None)), "}"),
            28 => phrase!(Element: self.group(below)),
            29 if is_full => phrase!(Element: "SERVICE", SERVICE, self.group_at(Level::Remote, below)),
            _ => self.triple(),
        }
    }

    fn exists(&mut self, depth: u8) -> Syntax {
        phrase!(Fixed: self.maybe(0.5, |_| "NOT".into()), "EXISTS", self.group_at(Level::Substituted, depth))
    }

    fn group_at(&mut self, level: Level, depth: u8) -> Syntax {
        let outside = std::mem::replace(&mut self.level, level);
        let group = self.group(depth);
        self.level = outside;
        group
    }

    fn triple(&mut self) -> Syntax {
        let is_link = self.chance(0.65);
        let subject = self.subject();
        if self.features.reasons && self.chance(0.3) {
            return phrase!(Element: subject, "a", if self.chance(0.8) { self.pick(&[":C", ":D"]) } else { self.unused() }, ".");
        }
        let predicate = match self.random.u8(..25) {
            0 | 1 => self.pick(&["?p", "?p", "?q", "?c"]),
            2 => ":none",
            _ => self.pick(if is_link { LINKS } else { ATTRIBUTES }),
        };
        phrase!(Element: subject, predicate, self.object(is_link), ".")
    }

    fn subject(&mut self) -> &'static str {
        match self.random.u8(..20) {
            0 | 1 => self.pick(NODES),
            2 => "[]",
            3..=5 => self.variable(),
            _ => self.known(),
        }
    }

    fn object(&mut self, is_link: bool) -> Syntax {
        match self.random.u8(..20) {
            0..=2 => self.pick(if is_link { NODES } else { self.literals }).into(),
            3 => "[]".into(),
            4 if is_link => phrase!(Fixed: "[", self.pick(LINKS), self.variable(), "]"),
            5..=8 => self.variable().into(),
            _ => self.unused().into(),
        }
    }

    fn path(&mut self, depth: u8) -> Syntax {
        if depth == 0 {
            return phrase!(Path: self.pick(&[":p", ":p", ":q", ":q", ":r", ":v", ":none"]));
        }
        match self.random.u8(..12) {
            0..=4 => phrase!(Path: "( (", self.path(depth - 1), self.pick(&[")* )", ")* )", ")+ )", ")+ )", ")? )"])),
            5..=8 => phrase!(Path: "(", self.path(depth - 1), self.pick(&["/", "|"]), self.path(depth - 1), ")"),
            9 => phrase!(Path: "( ^", self.path(depth - 1), ")"),
            10 => phrase!(Path: self.pick(&["!:p", "!(:p|:v)", "!^:q", "!(:q|^:p)"])),
            _ => self.path(0),
        }
    }

    fn values(&mut self) -> Syntax {
        let mut names = vec![self.variable(), self.variable()];
        names.truncate(self.pick(&[1, 1, 2]));
        names.dedup();
        let count = self.random.usize(..5);
        let rows = self.repeat(count, |this| {
            let cells =
                this.repeat(names.len(), |this| if this.chance(0.15) { "UNDEF" } else { this.constant() }.into());
            phrase!(Optional: "(", cells, ")")
        });
        phrase!(Element: "VALUES (", names.join(" "), ") {", rows, "}")
    }

    fn condition(&mut self, depth: u8) -> Syntax {
        if self.features.has_triple_terms && self.chance(0.2) {
            let other = if self.chance(0.5) { self.known() } else { self.pick(NODES) };
            return phrase!(Expression: "(", self.pick(&["SUBJECT (", "OBJECT ("]), self.known(), ") =", other, ")");
        }
        let below = depth.saturating_sub(1);
        match self.random.u8(..if depth == 0 { 9 } else { 17 }) {
            0..=2 => {
                phrase!(Expression: "(", self.known(), self.pick(&["=", "!=", "!=", "<", ">="]), self.constant(), ")")
            }
            3 | 4 => phrase!(Expression: "(", self.known(), self.pick(&["=", "!=", "!=", "<"]), self.known(), ")"),
            5 | 6 => phrase!(Expression: self.pick(&["BOUND", "!BOUND"]), "(", self.known(), ")"),
            7 | 8 => {
                let test = self.pick(&["isIRI", "isBlank", "!isBlank", "isLiteral", "isNumeric"]);
                phrase!(Expression: test, "(", self.known(), ")")
            }
            9 | 10 => {
                phrase!(Expression: "(", self.condition(below), self.pick(&["&&", "||"]), self.condition(below), ")")
            }
            11 => phrase!(Expression: "( ! (", self.condition(below), ") )"),
            12 => phrase!(Expression: "sameTerm (", self.expression(below), ",", self.expression(below), ")"),
            13 => {
                let count = self.random.usize(..4);
                let options: Vec<_> = (0..count).map(|_| self.constant()).collect();
                phrase!(Expression: "(", self.known(), self.pick(&["IN (", "NOT IN ("]), options.join(", "), ") )")
            }
            14 => {
                let (opening, closing) = self.pick(&[
                    ("CONTAINS ( STR (", "), 'x' )"),
                    ("REGEX ( STR (", "), '^[1x]|[ab]$' )"),
                    ("STRSTARTS ( STR (", "), 'http://ex/' )"),
                    ("( STR (", ") = '01' )"),
                    ("( DATATYPE (", ") = xsd:integer )"),
                    ("( LANG (", ") = 'en' )"),
                    ("LANGMATCHES ( LANG (", "), 'en' )"),
                ]);
                phrase!(Expression: opening, self.known(), closing)
            }
            15 if !self.is_monotonic => phrase!(Expression: "(", self.exists(0), ")"),
            _ => {
                phrase!(Expression: "(", self.expression(depth), self.pick(&["=", "!=", ">"]), self.expression(below), ")")
            }
        }
    }

    fn expression(&mut self, depth: u8) -> Syntax {
        let below = depth.saturating_sub(1);
        match self.random.u8(..if depth == 0 { 3 } else { 10 }) {
            0 | 1 => phrase!(Expression: self.known()),
            2 => phrase!(Expression: self.constant()),
            3 | 4 => {
                phrase!(Expression: "(", self.expression(below), self.pick(&["+", "-", "*"]), self.expression(below), ")")
            }
            5 | 6 => {
                phrase!(Expression: self.pick(&["STR", "STR", "LANG", "DATATYPE"]), "(", self.expression(below), ")")
            }
            7 => phrase!(Expression: "COALESCE(", self.expression(below), ",", self.expression(below), ")"),
            8 => {
                let condition = self.condition(below);
                phrase!(Expression: "IF (", condition, ",", self.expression(below), ",", self.expression(below), ")")
            }
            _ => self.condition(below),
        }
    }

    fn constant(&mut self) -> &'static str {
        match self.random.u8(..20) {
            0 => ":absent",
            1..=11 => self.pick(NODES),
            _ => self.pick(self.literals),
        }
    }

    fn variable(&mut self) -> &'static str {
        let name = self.pick(VARIABLES);
        self.mention(name)
    }

    fn known(&mut self) -> &'static str {
        if self.used.is_empty() { self.variable() } else { pick(self.random, &self.used) }
    }

    fn unused(&mut self) -> &'static str {
        match VARIABLES.iter().find(|name| !self.used.contains(name)) {
            Some(name) => self.mention(name),
            None => self.pick(&["?c", "?d", "?e", "?x", "?y"]),
        }
    }

    fn mention(&mut self, name: &'static str) -> &'static str {
        if !self.used.contains(&name) {
            self.used.push(name);
        }
        name
    }

    fn new_name(&mut self, stem: &str) -> String {
        self.names_made += 1;
        format!("{stem}{}", self.names_made)
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        pick(self.random, options)
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.random.f64() < probability
    }

    fn maybe(&mut self, probability: f64, make: impl FnOnce(&mut Self) -> Syntax) -> Syntax {
        self.chance(probability).then(|| make(self)).into()
    }

    fn repeat(&mut self, times: usize, mut make: impl FnMut(&mut Self) -> Syntax) -> Syntax {
        (0..times).map(|_| make(self)).collect::<Vec<_>>().into()
    }
}
