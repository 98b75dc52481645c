//! Just enough of SPARQL's tokens to find keywords and brackets outside strings, IRIs and comments.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A keyword, a name, a variable or a number.
    Word,
    /// An IRI or a string.
    Quoted,
    Symbol(u8),
}

/// How far the typing of a query has come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Typed {
    /// The brackets that are open.
    pub depth: i64,
    /// Whether it has all that a query needs, though modifiers may follow.
    pub has_body: bool,
    /// Where its last token is, if that is a semicolon.
    pub semicolon: Option<usize>,
}

impl Typed {
    /// Of `text`, which need not parse.
    pub fn of(text: &str) -> Self {
        let (mut typed, mut previous) = (Self::default(), "");
        for (kind, span) in tokens(text) {
            let is_after = |keyword: &str| previous.eq_ignore_ascii_case(keyword);
            let starts_pattern = kind == Kind::Symbol(b'{') && typed.depth == 0 && !is_after("CONSTRUCT");
            typed.has_body |= starts_pattern || is_after("DESCRIBE");
            typed.depth += i64::from(matches!(kind, Kind::Symbol(b'{' | b'(' | b'[')));
            typed.depth -= i64::from(matches!(kind, Kind::Symbol(b'}' | b')' | b']')));
            typed.semicolon = (kind == Kind::Symbol(b';')).then_some(span.start);
            previous = text.get(span).unwrap_or_default();
        }
        typed
    }
}

pub(super) fn tokens(text: &str) -> impl Iterator<Item = (Kind, Range<usize>)> {
    let bytes = text.as_bytes();
    let mut at = 0;
    std::iter::from_fn(move || {
        loop {
            let start = at;
            let rest = bytes.get(start..)?;
            let (kind, length) = match *rest.first()? {
                b'#' => (None, rest.iter().position(|byte| matches!(byte, b'\n' | b'\r')).unwrap_or(rest.len())),
                byte if byte.is_ascii_whitespace() => (None, 1),
                b'"' | b'\'' => (Some(Kind::Quoted), string_length(rest)),
                b'<' => iri_length(rest).map_or((Some(Kind::Symbol(b'<')), 1), |length| (Some(Kind::Quoted), length)),
                byte if matches!(byte, b'?' | b'$') || is_name(byte) => (Some(Kind::Word), word_length(rest)),
                byte => (Some(Kind::Symbol(byte)), 1),
            };
            at = (start + length).min(bytes.len());
            if let Some(kind) = kind {
                return Some((kind, start..at));
            }
        }
    })
}

fn is_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b':' | b'%' | b'@') || !byte.is_ascii()
}

/// A prefix may have dashes and dots, so `service-description:` is no keyword.
fn starts_with_prefix(rest: &[u8]) -> bool {
    const LONGEST_PREFIX: usize = 256;
    let is_in_prefix = |byte: &&u8| byte.is_ascii_alphanumeric() || b"_-.".contains(byte) || !byte.is_ascii();
    let length = rest.iter().take(LONGEST_PREFIX).take_while(is_in_prefix).count();
    (rest[0].is_ascii_alphabetic() || !rest[0].is_ascii())
        && rest.get(length) == Some(&b':')
        && rest[length - 1] != b'.'
}

fn word_length(rest: &[u8]) -> usize {
    let mut length = 1;
    let mut is_prefixed = rest[0] == b':' || starts_with_prefix(rest);
    while let Some(&byte) = rest.get(length) {
        is_prefixed |= byte == b':';
        let continues = |next: &u8| is_name(*next) || matches!(next, b'-' | b'.');
        length += match byte {
            b'\\' if is_prefixed && rest.get(length + 1).is_some_and(u8::is_ascii) => 2,
            b'-' | b'.' if is_prefixed && (byte == b'-' || rest.get(length + 1).is_some_and(continues)) => 1,
            _ if is_name(byte) => 1,
            _ => break,
        };
    }
    length
}

fn iri_length(rest: &[u8]) -> Option<usize> {
    let end = 1 + rest[1..].iter().position(|byte| *byte <= b' ' || b"<>\"{}|^`".contains(byte))?;
    (rest[end] == b'>').then_some(end + 1)
}

fn string_length(rest: &[u8]) -> usize {
    let quote = if rest.starts_with(&[rest[0]; 3]) { &rest[..3] } else { &rest[..1] };
    let mut length = quote.len();
    while length < rest.len() && !rest[length..].starts_with(quote) {
        length += if rest[length] == b'\\' { 2 } else { 1 };
    }
    length + quote.len()
}
