//! The [regular expressions of XPath](https://www.w3.org/TR/xpath-functions/#regex-syntax), read as widely as stores do.

use super::Obstacle;
use fancy_regex::{Captures, CompileError, Error, RegexBuilder};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The sizes that a pattern is compiled for in turn. The first that suffices is its weight in the cache.
const SIZES: [usize; 3] = [64 << 10, 2 << 20, 32 << 20];
const CACHE_BYTES: usize = 256 << 20;
const MAX_PATTERN_BYTES: usize = 1 << 20;

/// XML's name characters, for `\i` and `\c`.
const NAME_START: &str = concat!(
    r":A-Z_a-z\x{C0}-\x{D6}\x{D8}-\x{F6}\x{F8}-\x{2FF}\x{370}-\x{37D}\x{37F}-\x{1FFF}\x{200C}\x{200D}\x{2070}-\x{218F}",
    r"\x{2C00}-\x{2FEF}\x{3001}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFFD}\x{10000}-\x{EFFFF}"
);
const NAME_REST: &str = r"\-.0-9\x{B7}\x{300}-\x{36F}\x{203F}\x{2040}";

#[derive(Clone, Copy)]
pub(super) enum Unusable {
    Invalid,
    /// It is valid, or may be.
    Unsupported(&'static str),
}

type Compiled = Result<Arc<Regex>, Unusable>;

/// The patterns that a query has compiled.
#[derive(Default)]
pub(crate) struct Regexes(Mutex<Cache>);

#[derive(Default)]
struct Cache {
    /// By flags and then by pattern, so that a lookup copies neither.
    entries: FxHashMap<String, FxHashMap<String, Compiled>>,
    bytes: usize,
}

impl Regexes {
    pub(super) fn get(&self, pattern: &str, flags: &str) -> Compiled {
        let cache = &mut *self.0.lock();
        if let Some(known) = cache.entries.get(flags).and_then(|patterns| patterns.get(pattern)) {
            return known.clone();
        }
        let compiled = Regex::new(pattern, flags).map(Arc::new);
        if cache.bytes > CACHE_BYTES {
            *cache = Cache::default();
        }
        cache.bytes += pattern.len() + flags.len() + compiled.as_ref().map_or(SIZES[0], |regex| regex.size);
        cache.entries.entry(flags.to_owned()).or_default().insert(pattern.to_owned(), compiled.clone());
        compiled
    }
}

pub(super) struct Regex {
    compiled: fancy_regex::Regex,
    size: usize,
    /// Under the flag `q`, no character of the replacement has a meaning either.
    is_quoted: bool,
}

impl Regex {
    fn new(pattern: &str, flags: &str) -> Result<Self, Unusable> {
        const TOO_LARGE: Unusable = Unusable::Unsupported("its pattern is too large");
        if !flags.chars().all(|flag| "smixq".contains(flag)) {
            return Err(Unusable::Invalid);
        }
        if pattern.len() > MAX_PATTERN_BYTES {
            return Err(TOO_LARGE);
        }
        let is_quoted = flags.contains('q');
        let source =
            if is_quoted { fancy_regex::escape(pattern) } else { translated(pattern, flags.contains('x')).into() };
        let mut builder = RegexBuilder::new(&source);
        builder.case_insensitive(flags.contains('i')).multi_line(flags.contains('m'));
        builder.dot_matches_new_line(flags.contains('s'));
        for size in SIZES {
            match builder.delegate_size_limit(size).build() {
                Ok(compiled) => return Ok(Self { compiled, size, is_quoted }),
                Err(error) if is_too_large(&error) => {}
                Err(_) if pattern.contains(r"\p{Is") || pattern.contains(r"\P{Is") => {
                    return Err(Unusable::Unsupported("Unicode blocks are not known; name a script or a range"));
                }
                Err(_) => return Err(Unusable::Invalid),
            }
        }
        Err(TOO_LARGE)
    }

    pub(super) fn is_match(&self, text: &str) -> Result<bool, Obstacle> {
        self.compiled.is_match(text).map_err(too_hard)
    }

    /// Replaces all matches, in at most about `room` bytes.
    pub(super) fn replace(&self, text: &str, replacement: &str, room: usize) -> Result<String, Obstacle> {
        let (mut replaced, mut copied) = (String::new(), 0);
        for captures in self.compiled.captures_iter(text) {
            let captures = captures.map_err(too_hard)?;
            let Some(whole) = captures.get(0) else { continue };
            replaced += text.get(copied..whole.start()).unwrap_or_default();
            copied = whole.end();
            let mut rest = replacement;
            while !rest.is_empty() {
                let piece;
                (piece, rest) = if self.is_quoted { (rest, "") } else { first_piece(rest, &captures) };
                replaced += piece;
                if replaced.len() > room {
                    return Err(Obstacle::Memory);
                }
            }
        }
        Ok(replaced + &text[copied..])
    }
}

fn is_too_large(error: &Error) -> bool {
    match error {
        Error::ParseError(_, error) => matches!(error, fancy_regex::ParseError::RecursionExceeded),
        Error::CompileError(error) => match &**error {
            CompileError::InnerError(inner) => inner.size_limit().is_some(),
            other => matches!(other, CompileError::PatternTooComplex),
        },
        _ => false,
    }
}

fn too_hard(_: Error) -> Obstacle {
    Obstacle::Regex("it needs too much backtracking")
}

/// What the start of a replacement stands for, and the rest of it.
fn first_piece<'t>(replacement: &'t str, captures: &Captures<'t, str>) -> (&'t str, &'t str) {
    match replacement.as_bytes() {
        [b'\\', b'\\' | b'$', ..] => replacement[1..].split_at(1),
        [b'$', first @ b'0'..=b'9', digits @ ..] => {
            let (mut group, mut end) = (usize::from(first - b'0'), 2);
            // A further digit belongs to the number only if there is such a group.
            for digit in digits.iter().take_while(|digit| digit.is_ascii_digit()) {
                let longer = 10 * group + usize::from(digit - b'0');
                if longer >= captures.len() {
                    break;
                }
                (group, end) = (longer, end + 1);
            }
            (captures.get(group).map_or("", |found| found.as_str()), &replacement[end..])
        }
        bytes => {
            let next = bytes.iter().skip(1).position(|byte| b"\\$".contains(byte));
            replacement.split_at(next.map_or(bytes.len(), |at| at + 1))
        }
    }
}

/// Respells what the regex crates would read otherwise than XPath.
fn translated(pattern: &str, ignores_space: bool) -> String {
    let (mut source, mut open_classes) = (String::new(), 0_usize);
    let mut characters = pattern.chars().peekable();
    while let Some(character) = characters.next() {
        match (character, open_classes) {
            ('\\', _) => match characters.next() {
                Some('i') => source += &format!("[{NAME_START}]"),
                Some('I') => source += &format!("[^{NAME_START}]"),
                Some('c') => source += &format!("[{NAME_START}{NAME_REST}]"),
                Some('C') => source += &format!("[^{NAME_START}{NAME_REST}]"),
                Some(bracket @ ('<' | '>')) => source.push(bracket),
                other => source.extend(['\\'].into_iter().chain(other)),
            },
            (' ' | '\t' | '\r' | '\n', 0) if ignores_space => {}
            // The class so far gets brackets of its own, so that a `^` does not reach over the subtraction.
            ('-', 1..) if characters.peek() == Some(&'[') => source += "]--[",
            ('[', _) => {
                open_classes += 1;
                source += "[[";
            }
            (']', 1..) => {
                open_classes -= 1;
                source += "]]";
            }
            ('&' | '~', 1..) => source.extend(['\\', character]),
            _ => source.push(character),
        }
    }
    source
}
