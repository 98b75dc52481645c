//! Says where a query goes wrong, and why.
//!
//! The parser reports the furthest character that it looked at, which lies up to a keyword's length past the mistake. So
//! the text is parsed again with wide gaps between its tokens, and the mistake is the token before that position.

use super::ParseError;
use super::respell::respelled;
use super::tokens::{Kind, tokens};
use spargebra::{SparqlParser, SparqlSyntaxError};
use std::ops::Range;

/// Longer than any keyword.
const GAP: &str = "                ";
const MAX_QUOTED: usize = 40;
/// The most uses of `BIND` that are tried under another name.
const MAX_TRIALS: usize = 20;
const UNGROUPED: &str = "a variable after SELECT is neither in GROUP BY nor inside an aggregate";

pub(super) fn diagnose(parser: &SparqlParser, text: &str, error: &SparqlSyntaxError) -> ParseError {
    let found =
        stray_word(text).or_else(|| undeclared_prefix(text)).or_else(|| second_binding(parser, text)).or_else(|| {
            let found = mistake(parser, text)?;
            (found.1 == UNGROUPED).then(|| ungrouped(text)).flatten().or(Some(found))
        });
    let (offset, message) = found.unwrap_or_else(|| (0, error.to_string()));
    ParseError::at(text, offset, message)
}

/// What comes along when a query is pasted from Turtle, a web page or a word processor.
fn stray_word(text: &str) -> Option<(usize, String)> {
    tokens(text).filter(|(kind, _)| *kind == Kind::Word).find_map(|(_, span)| {
        let word = text.get(span.clone())?;
        if matches!(word, "@prefix" | "@base") {
            return Some((span.start, format!("{word} is Turtle: write {}, with no dot", word[1..].to_uppercase())));
        }
        let is_stray = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{2018}'..='\u{201f}');
        let (offset, stray) = word.char_indices().find(|(_, c)| is_stray(*c))?;
        Some((span.start + offset, format!("U+{:04X} is not a plain space or quote", u32::from(stray))))
    })
}

fn undeclared_prefix(text: &str) -> Option<(usize, String)> {
    let mut declared = vec!["_"];
    let mut is_declaration = false;
    for (_, span) in tokens(text).filter(|(kind, _)| *kind == Kind::Word) {
        let word = text.get(span.clone())?;
        let follows_dash = text[..span.start].ends_with(['-', '.']);
        match word.split_once(':').filter(|_| !word.starts_with(['?', '$', '@'])) {
            Some((prefix, _)) if is_declaration => declared.push(prefix),
            Some((prefix, _)) if !declared.contains(&prefix) && !follows_dash => {
                return Some((span.start, format!("the prefix {prefix}: is not declared")));
            }
            _ => {}
        }
        is_declaration = word.eq_ignore_ascii_case("PREFIX") || is_declaration && !word.contains(':');
    }
    None
}

/// A `BIND` whose variable is bound already, which shows in that the query parses with another.
fn second_binding(parser: &SparqlParser, text: &str) -> Option<(usize, String)> {
    let words = words(text);
    let binds = (0..words.len()).filter(|at| words[*at].1.eq_ignore_ascii_case("BIND"));
    let targets = binds.filter_map(|at| words.get(end_of_brackets(&words, at + 1)? - 1));
    let repeated =
        targets.filter(|(start, name)| words.iter().any(|(earlier, other)| earlier < start && other == name));
    let parses = |(start, name): &&(usize, &str)| {
        parser
            .clone()
            .parse_query(&respelled(&format!("{}?_other{}", &text[..*start], &text[start + name.len()..])))
            .is_ok()
    };
    let (start, name) = repeated.filter(|(_, name)| name.starts_with(['?', '$'])).take(MAX_TRIALS).find(parses)?;
    Some((*start, format!("{name} is bound already, so BIND cannot set it; use a new variable, or FILTER({name} = …)")))
}

/// The first variable that a query with aggregates selects and does not group by.
fn ungrouped(text: &str) -> Option<(usize, String)> {
    const AGGREGATES: [&str; 7] = ["COUNT", "SUM", "MIN", "MAX", "AVG", "SAMPLE", "GROUP_CONCAT"];
    let words = words(text);
    let is_among = |word: &str, keywords: &[&str]| keywords.iter().any(|keyword| word.eq_ignore_ascii_case(keyword));
    (0..words.len()).filter(|at| is_among(words[*at].1, &["SELECT"])).find_map(|select| {
        let (mut selected, mut at) = (Vec::new(), select);
        while words.get(at)?.1 != "{" {
            selected.extend(Some(words[at]).filter(|(_, word)| word.starts_with(['?', '$'])));
            at = if words[at].1 == "(" { end_of_brackets(&words, at)? + 1 } else { at + 1 };
        }
        let after = words[end_of_brackets(&words, at)? + 1..].iter().map(|(_, word)| *word);
        let grouping: Vec<_> =
            after.take_while(|word| !is_among(word, &["}", "HAVING", "ORDER", "LIMIT", "VALUES"])).collect();
        let has_groups = grouping.first().is_some_and(|word| is_among(word, &["GROUP"]));
        let is_grouped = |name: &str| grouping.iter().any(|word| word.get(1..) == name.get(1..));
        let is_aggregated = has_groups || words[select..at].iter().any(|(_, word)| is_among(word, &AGGREGATES));
        let (start, name) = selected.into_iter().find(|(_, name)| is_aggregated && !is_grouped(name))?;
        let advice = if has_groups { "add it to GROUP BY".to_owned() } else { format!("add GROUP BY {name}") };
        Some((
            start,
            format!("{name} is neither in GROUP BY nor inside an aggregate; {advice}, or select SAMPLE({name})"),
        ))
    })
}

/// Each token, with its offset.
fn words(text: &str) -> Vec<(usize, &str)> {
    tokens(text).filter_map(|(_, span)| Some((span.start, text.get(span)?))).collect()
}

/// Where the bracket at `start` is closed.
fn end_of_brackets(words: &[(usize, &str)], start: usize) -> Option<usize> {
    let mut depth = 0;
    (start..words.len()).find(|at| {
        depth += i32::from(matches!(words[*at].1, "(" | "{")) - i32::from(matches!(words[*at].1, ")" | "}"));
        depth <= 0
    })
}

fn mistake(parser: &SparqlParser, text: &str) -> Option<(usize, String)> {
    // Runs of tokens that must stay together, each with its start in the spread text.
    let mut runs: Vec<(usize, Range<usize>)> = Vec::new();
    let mut spread = String::new();
    let mut stands_alone = true;
    for (kind, span) in tokens(text) {
        let is_bracket = matches!(kind, Kind::Symbol(symbol) if b"{}()[],;".contains(&symbol));
        match runs.last_mut() {
            Some((_, run)) if run.end == span.start && !is_bracket && !stands_alone => run.end = span.end,
            _ => {
                spread.push_str(GAP);
                runs.push((spread.len(), span.clone()));
            }
        }
        spread.push_str(&respelled(text.get(span)?));
        stands_alone = is_bracket;
    }
    spread.push_str(GAP);
    let report = parser.clone().parse_query(&respelled(&spread)).err()?.to_string();
    let (line, rest) = report.strip_prefix("error at ")?.split_once(':')?;
    let (column, expected) = rest.split_once(": expected ")?;
    let line_start: usize = spread.split_inclusive('\n').take(line.parse::<usize>().ok()? - 1).map(str::len).sum();
    let Some((offset, _)) = spread[line_start..].char_indices().nth(column.parse::<usize>().ok()? - 1) else {
        return Some((text.trim_end().len(), explanation(expected).unwrap_or("the query ends too early").to_owned()));
    };
    let (_, run) = runs.into_iter().take_while(|(start, _)| *start <= line_start + offset).last()?;
    let found: String = text[run.clone()].chars().take(MAX_QUOTED).take_while(|c| !c.is_control()).collect();
    Some((run.start, explanation(expected).map_or_else(|| format!("unexpected {found}"), str::to_owned)))
}

/// Among the tokens that the parser expected, a sentence about a rule that was broken.
fn explanation(expected: &str) -> Option<&str> {
    let mut options = expected.strip_prefix("one of ").unwrap_or(expected).split(", ");
    let is_sentence = |option: &&str| option.starts_with(char::is_alphabetic) && option.contains(' ');
    Some(match options.find(|option| is_sentence(option) && *option != "Prefix not found")? {
        "The SELECT contains a variable that is unbound" => UNGROUPED,
        "IRI parsing failed" => "this IRI is not valid, or is relative and has no BASE",
        other => other,
    })
}
