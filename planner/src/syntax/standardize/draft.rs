//! A query's tokens while they are rewritten. Each keeps its place in the user's text, for errors.

use crate::syntax::ParseError;
use crate::syntax::tokens::{Kind, tokens};
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use std::ops::Range;

#[derive(Clone)]
pub(super) struct Token<'a> {
    pub text: Cow<'a, str>,
    kind: Kind,
    /// The spaces and comments before it.
    gap: &'a str,
    origin: usize,
}

impl Token<'_> {
    /// The same, set off from whatever comes before it.
    pub fn spaced(mut self) -> Self {
        self.gap = if self.gap.is_empty() { " " } else { self.gap };
        self
    }
}

pub(super) struct Draft<'a> {
    typed: &'a str,
    pub tokens: Vec<Token<'a>>,
    /// The spaces and comments after the last token.
    ending: &'a str,
    /// The namespace of each prefix.
    pub namespaces: FxHashMap<String, String>,
}

impl<'a> Draft<'a> {
    pub fn new(typed: &'a str) -> Self {
        let mut end = 0;
        let token = |(kind, span): (Kind, Range<usize>)| {
            let (gap, text) = (typed.get(end..span.start)?, typed.get(span.clone())?);
            end = span.end;
            Some(Token { text: text.into(), kind, gap, origin: span.start })
        };
        let tokens = tokens(typed).map_while(token).collect();
        let mut draft = Self { typed, tokens, ending: &typed[end..], namespaces: FxHashMap::default() };
        for at in draft.find("PREFIX") {
            if let Some((name, "")) = draft.prefixed_name(at + 1)
                && let Some(namespace) = draft.text(at + 2).strip_prefix('<').and_then(|rest| rest.strip_suffix('>'))
            {
                draft.namespaces.insert(name.to_owned(), namespace.to_owned());
            }
        }
        draft
    }

    /// The text, and where each token starts in it and in the user's.
    pub fn render(&self) -> (String, Vec<(usize, usize)>) {
        let (mut text, mut origins) = (String::new(), Vec::new());
        for token in &self.tokens {
            text.push_str(token.gap);
            origins.push((text.len(), token.origin));
            text.push_str(&token.text);
        }
        (text + self.ending, origins)
    }

    /// The tokens of `text`. An error in them is shown at the token `at`.
    pub fn new_tokens(&self, text: &str, at: usize) -> Vec<Token<'a>> {
        let (origin, mut end) = (self.tokens.get(at).map_or(0, |token| token.origin), usize::MAX);
        let token = |(kind, span): (Kind, Range<usize>)| {
            let gap = if std::mem::replace(&mut end, span.end) == span.start { "" } else { " " };
            Token { text: text[span].to_owned().into(), kind, gap, origin }
        };
        tokens(text).map(token).collect()
    }

    pub fn replace(&mut self, range: Range<usize>, tokens: Vec<Token<'a>>) {
        if let Some(next) = self.tokens.get_mut(range.end) {
            *next = next.clone().spaced();
        }
        self.tokens.splice(range, tokens);
    }

    pub fn write(&mut self, range: Range<usize>, text: &str) {
        let range = range.start.min(self.tokens.len())..range.end.min(self.tokens.len());
        self.replace(range.clone(), self.new_tokens(text, range.start));
    }

    /// Removes an element of a group, with its dot. What is left stays apart.
    pub fn remove_element(&mut self, range: Range<usize>) {
        let end = range.end + usize::from(self.is(range.end, "."));
        let is_apart = self.is(range.start.wrapping_sub(1), ".") || self.is(range.start.wrapping_sub(1), "{");
        self.write(range.start..end, if is_apart { "" } else { "." });
    }

    pub fn error(&self, at: usize, message: String) -> ParseError {
        ParseError::at(self.typed, self.tokens.get(at).map_or(0, |token| token.origin), message)
    }

    /// Past the end it is empty.
    pub fn text(&self, at: usize) -> &str {
        self.tokens.get(at).map_or("", |token| &token.text)
    }

    /// Whether a token is this keyword or symbol.
    pub fn is(&self, at: usize, text: &str) -> bool {
        self.text(at).eq_ignore_ascii_case(text)
    }

    /// Whether nothing stands between a token and the one before.
    pub fn is_attached(&self, at: usize) -> bool {
        self.tokens.get(at).is_some_and(|token| token.gap.is_empty())
    }

    pub fn is_word(&self, at: usize) -> bool {
        self.tokens.get(at).is_some_and(|token| token.kind == Kind::Word)
    }

    /// The places of a keyword or symbol.
    pub fn find(&self, text: &str) -> Vec<usize> {
        (0..self.tokens.len()).filter(|at| self.is(*at, text)).collect()
    }

    pub fn variable(&self, at: usize) -> Option<&str> {
        self.text(at).strip_prefix(['?', '$']).filter(|name| !name.is_empty())
    }

    pub fn mentions(&self, mut range: Range<usize>, variable: &str) -> bool {
        range.any(|at| self.variable(at) == Some(variable))
    }

    /// The prefix and the local name.
    pub fn prefixed_name(&self, at: usize) -> Option<(&str, &str)> {
        let word = Some(self.text(at)).filter(|word| word.starts_with(|c: char| c.is_alphabetic() || c == ':'));
        word?.split_once(':')
    }

    /// What an IRI or a prefixed name stands for.
    pub fn iri(&self, at: usize) -> Option<Cow<'_, str>> {
        match self.prefixed_name(at) {
            Some((prefix, local)) => Some(format!("{}{local}", self.namespaces.get(prefix)?).into()),
            None => Some(self.text(at).strip_prefix('<')?.strip_suffix('>')?.into()),
        }
    }

    /// Whether a token opens a bracket, as 1, or closes one, as -1.
    pub fn nesting(&self, at: usize) -> isize {
        match self.tokens.get(at).map(|token| token.kind) {
            Some(Kind::Symbol(b'{' | b'(' | b'[')) => 1,
            Some(Kind::Symbol(b'}' | b')' | b']')) => -1,
            _ => 0,
        }
    }

    /// The bracket that closes the one at `open`.
    pub fn closing(&self, open: usize) -> Option<usize> {
        let mut depth = 0;
        (open..self.tokens.len()).take_while(|_| self.nesting(open) == 1).find(|at| {
            depth += self.nesting(*at);
            depth == 0
        })
    }

    /// The tokens of `range` that are in none of its brackets, with the opening ones, up to one that closes another.
    pub fn level(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        let next = |at: &usize| Some(if self.nesting(*at) == 1 { self.closing(*at)? } else { *at } + 1);
        std::iter::successors(Some(range.start), next).take_while(move |at| *at < range.end && self.nesting(*at) >= 0)
    }

    /// The opening brace of a `SERVICE` clause that starts at `at`. Its target is the token before.
    pub fn service_group(&self, at: usize) -> Option<usize> {
        let open = at + 2 + usize::from(self.is(at + 1, "SILENT"));
        (self.is(at, "SERVICE") && self.is(open, "{")).then_some(open)
    }

    /// Where the `SERVICE` clause starts whose group opens at `open`.
    pub fn service_of(&self, open: usize) -> Option<usize> {
        [2, 3].into_iter().filter_map(|back| open.checked_sub(back)).find(|at| self.service_group(*at) == Some(open))
    }
}
