//! Random queries of the kind that rules hand to sources: connected patterns under aggregates, orders and limits.

use super::data::{ATTRIBUTES, LINKS, NODES, pick};
use super::syntax::{Kind, Syntax, phrase};
use fastrand::Rng;

struct Analytic<'a> {
    random: &'a mut Rng,
    /// The variables that hold nodes, and those that mostly hold literals.
    nodes: Vec<String>,
    values: Vec<String>,
    names_made: usize,
}

pub fn query(random: &mut Rng, is_monotonic: bool) -> Syntax {
    let mut analytic = Analytic { random, nodes: vec!["?a".into()], values: Vec::new(), names_made: 0 };
    let triples = pick(analytic.random, &[1, 1, 2, 2, 3]);
    let mut elements: Vec<_> = (0..triples).map(|_| analytic.triple()).collect();
    // Some rules need these shapes, which chance seldom makes.
    match analytic.random.u8(..12) {
        0 if !is_monotonic => {
            elements.extend([analytic.triple(), analytic.triple()]);
            return phrase!(Fixed: "SELECT DISTINCT", analytic.value(), phrase!(Group: "{", elements, "}"));
        }
        1 => elements.push(analytic.search()),
        2 if !is_monotonic => {
            elements.push(phrase!(Element: "OPTIONAL {", analytic.triple(), "}"));
            return phrase!(Fixed: "SELECT *", phrase!(Group: "{", elements, "}"), "LIMIT 2");
        }
        _ => {}
    }
    for _ in 0..pick(analytic.random, &[0, 1, 1, 2]) {
        elements.push(analytic.element(is_monotonic));
    }
    let group = phrase!(Group: "{", elements, "}");
    if is_monotonic { phrase!(Fixed: "SELECT *", group) } else { analytic.select(group) }
}

impl Analytic<'_> {
    fn select(&mut self, group: Syntax) -> Syntax {
        let mut columns = [self.nodes.clone(), self.values.clone()].concat();
        self.random.shuffle(&mut columns);
        let (projection, grouping) = if self.random.bool() {
            columns.truncate(pick(self.random, &[0, 1, 1, 1, 2]));
            let keys = columns.join(" ");
            let aggregates: Vec<_> = (0..self.random.usize(1..3)).map(|_| self.aggregate(&mut columns)).collect();
            let having = if self.random.u8(..6) == 0 { "HAVING (COUNT(*) > 1)" } else { "" };
            let grouping = if keys.is_empty() { having.to_owned() } else { format!("GROUP BY {keys} {having}") };
            (phrase!(Fixed: keys, aggregates), grouping)
        } else {
            columns.truncate(self.random.usize(1..5));
            (phrase!(Fixed: pick(self.random, &["", "", "DISTINCT"]), columns.join(" ")), String::new())
        };
        columns.sort_by_key(|name| !name.starts_with("?n"));
        let key = |name: &String| phrase!(Optional: pick(self.random, &["ASC (", "DESC ("]), name.clone(), ")");
        let keys: Vec<_> = columns.iter().map(key).collect();
        let slice = format!("OFFSET {} LIMIT {}", pick(self.random, &[0, 0, 1]), self.random.u8(1..4));
        let modifiers = match self.random.u8(..10) {
            0..=4 => phrase!(Optional: "ORDER BY", keys, slice),
            5 => phrase!(Optional: slice),
            _ => Syntax::from(None),
        };
        phrase!(Fixed: "SELECT", projection, group, grouping, modifiers)
    }

    fn aggregate(&mut self, columns: &mut Vec<String>) -> Syntax {
        let call = match self.random.u8(..10) {
            0..=3 => "COUNT(*)".to_owned(),
            4 | 5 => format!("COUNT({} {})", pick(self.random, &["", "DISTINCT"]), self.node()),
            _ => format!("{}({})", pick(self.random, &["SUM", "SUM", "AVG", "MIN", "MAX", "COUNT"]), self.value()),
        };
        columns.push(self.fresh("?n"));
        phrase!(Optional: "(", call, "AS", columns[columns.len() - 1].clone(), ")")
    }

    fn element(&mut self, is_monotonic: bool) -> Syntax {
        match self.random.u8(..if is_monotonic { 9 } else { 15 }) {
            0 | 1 => {
                let path = format!(
                    "{}{}",
                    pick(self.random, &[":p", ":q", "(:p|:q)", "(^:p)"]),
                    pick(self.random, &["+", "*"])
                );
                let start = self.node();
                phrase!(Element: start, path, if self.random.bool() { pick(self.random, NODES).into() } else { self.new_node() }, ".")
            }
            2 | 3 => {
                let test = pick(
                    self.random,
                    &[
                        "_ > 1",
                        "_ <= 2",
                        "_ = 2",
                        "_ = 'x'",
                        "LANG(_) = 'en'",
                        "isLiteral(_)",
                        "BOUND(_)",
                        "_ + 1 != 3",
                    ],
                );
                phrase!(Element: "FILTER (", test.replace('_', &self.value()), ")")
            }
            4 => self.search(),
            5 => {
                phrase!(Element: "FILTER (", self.node(), pick(self.random, &["=", "!="]), pick(self.random, NODES), ")")
            }
            6 => {
                let (own, other) = (self.value(), self.fresh("?n"));
                phrase!(Element: self.new_node(), pick(self.random, ATTRIBUTES), other.clone(), "FILTER (", own, "=", other, ")")
            }
            7 => {
                let (subject, object) = (self.node(), self.new_node());
                phrase!(Element: format!("{{ {subject} :p {object} }} UNION {{ {subject} {} {object} }}", pick(self.random, LINKS)))
            }
            8 => phrase!(Element: "VALUES", self.node(), "{ :a :b :absent }"),
            9..=11 => phrase!(Element: "OPTIONAL {", self.triple(), "}"),
            _ => {
                let known = (self.nodes.clone(), self.values.clone());
                let negation = phrase!(Element: pick(self.random, &["MINUS {", "FILTER NOT EXISTS {", "FILTER EXISTS {"]), self.triple(), "}");
                (self.nodes, self.values) = known;
                negation
            }
        }
    }

    fn search(&mut self) -> Syntax {
        let (subject, value) = (self.node(), self.fresh("?n"));
        let test = pick(self.random, &["CONTAINS(LCASE(_), 'x')", "REGEX(_, '^X', 'i')", "STRSTARTS(_, 'x')"]);
        phrase!(Element: subject, pick(self.random, ATTRIBUTES), value.clone(), "FILTER (", test.replace('_', &value), ")")
    }

    fn triple(&mut self) -> Syntax {
        let subject = self.node();
        if self.random.bool() {
            let object = if self.random.u8(..6) == 0 { pick(self.random, NODES).into() } else { self.new_node() };
            return phrase!(Element: subject, pick(self.random, LINKS), object, ".");
        }
        let value = self.fresh("?n");
        self.values.push(value.clone());
        phrase!(Element: subject, pick(self.random, ATTRIBUTES), value, ".")
    }

    fn node(&mut self) -> String {
        self.nodes[self.random.usize(..self.nodes.len())].clone()
    }

    fn value(&mut self) -> String {
        self.random.choice(&self.values).cloned().unwrap_or_else(|| self.node())
    }

    fn new_node(&mut self) -> String {
        let name = self.fresh("?b");
        self.nodes.push(name.clone());
        name
    }

    fn fresh(&mut self, stem: &str) -> String {
        self.names_made += 1;
        format!("{stem}{}", self.names_made)
    }
}
