//! Refuses a text that would overflow the parser's stack, or keep it busy for hours.

use super::ParseError;
use super::tokens::{Kind, tokens};
use rustc_hash::FxHashMap;

/// The longest query, in bytes.
const MAX_BYTES: usize = 16 << 20;
const MAX_ABBREVIATED_BYTES: usize = 64 << 20;
/// The deepest nesting of brackets.
const MAX_NESTING: usize = 128;
/// The most brackets and operators outside `VALUES`. The parser's trees are as deep as such a chain is long.
const MAX_OPERATORS: usize = 50_000;
/// These nest with no bracket.
const MAX_QUOTED_TRIPLES: usize = 10_000;
const OPERATORS: &[u8] = b"{([|&+-*/!";
/// The parser reads the operands of these and of `!` twice, so its work doubles with each that is nested in another.
const REREAD_FUNCTIONS: [&str; 3] = ["REGEX", "REPLACE", "SUBSTR"];
const MAX_REREADINGS: usize = 2_000_000;

#[derive(Clone, Copy)]
struct Bracket {
    is_round: bool,
    /// Whether it is a block of `VALUES` or one of its rows.
    is_data: bool,
    /// How often the parser reads what it holds.
    readings: usize,
}

/// What the parser will make of the text's abbreviations: prefixes, relative IRIs, and the subjects that `;` and `,` repeat.
#[derive(Default)]
struct Spelling<'a> {
    /// The bytes that they add.
    added: usize,
    base: usize,
    prefixes: FxHashMap<&'a [u8], usize>,
    /// Of the terms so far that a triple may repeat.
    longest: usize,
    /// The last two tokens.
    before: [&'a [u8]; 2],
}

impl<'a> Spelling<'a> {
    fn take(&mut self, token: &'a [u8], kind: Kind, around: Bracket) {
        let [second_last, last] = self.before;
        self.before = [last, token];
        let label = |name: &'a [u8]| name.iter().position(|byte| *byte == b':').map(|colon| &name[..colon]);
        let is_in_triples = !around.is_round && !around.is_data;
        let is_iri = kind == Kind::Quoted && token[0] == b'<';
        let added = match kind {
            Kind::Symbol(b';' | b',') if is_in_triples => return self.added += 2 * self.longest,
            Kind::Word => label(token).and_then(|label| self.prefixes.get(label)).copied().unwrap_or(0),
            _ if is_iri && may_compare(token) => self.base,
            _ => 0,
        };
        self.added += added;
        let length = token.len() + added;
        if is_iri && last.eq_ignore_ascii_case(b"BASE") {
            self.base = length;
        } else if is_iri && second_last.eq_ignore_ascii_case(b"PREFIX") {
            self.prefixes.extend(label(last).map(|label| (label, length)));
        } else if is_in_triples && (kind == Kind::Word || is_iri || matches!(last, b"{" | b"." | b"}")) {
            self.longest = self.longest.max(length);
        }
    }
}

pub(super) fn check(text: &str) -> Result<(), ParseError> {
    ParseError::check(text.len(), MAX_BYTES, "bytes")?;
    let mut spelling = Spelling::default();
    let mut open: Vec<Bracket> = Vec::new();
    let (mut operators, mut rereadings, mut quoted_triples) = (0, 0_usize, 0);
    let (mut expects_data, mut doublings, mut follows_operand, mut has_seen_doubt) = (false, 0, false, false);
    for (kind, span) in tokens(text) {
        let token = &text.as_bytes()[span.clone()];
        let around = open.last().copied().unwrap_or(Bracket { is_round: false, is_data: false, readings: 1 });
        spelling.take(token, kind, around);
        ParseError::check(
            spelling.added,
            MAX_ABBREVIATED_BYTES,
            "bytes that its prefixes and other abbreviations stand for",
        )?;
        if matches!(kind, Kind::Symbol(b'<')) && text[span.end..].starts_with('<') {
            quoted_triples += 1;
            ParseError::check(quoted_triples, MAX_QUOTED_TRIPLES, "reified triples and triple terms")?;
        }
        match kind {
            Kind::Word if token.eq_ignore_ascii_case(b"VALUES") => expects_data = true,
            Kind::Word => {
                doublings += u32::from(REREAD_FUNCTIONS.iter().any(|name| token.eq_ignore_ascii_case(name.as_bytes())));
            }
            Kind::Symbol(b'!') => doublings += 1,
            Kind::Symbol(symbol @ (b'{' | b'(' | b'[')) => open.push(Bracket {
                is_round: symbol == b'(',
                is_data: around.is_data || symbol == b'{' && std::mem::take(&mut expects_data),
                readings: around.readings.saturating_mul(2_usize.saturating_pow(std::mem::take(&mut doublings))),
            }),
            Kind::Symbol(symbol) => {
                doublings = 0;
                open.truncate(open.len().saturating_sub(usize::from(b"})]".contains(&symbol))));
            }
            Kind::Quoted
                if !has_seen_doubt && follows_operand && around.is_round && !around.is_data && may_compare(token) =>
            {
                // From here on the parser may see other tokens, so everything that could nest counts.
                let hidden = text.bytes().skip(span.start).filter(|byte| OPERATORS.contains(byte)).count();
                ParseError::check(
                    hidden,
                    MAX_OPERATORS / 10,
                    "operators and brackets after a < that may or may not open an IRI",
                )?;
                has_seen_doubt = true;
            }
            Kind::Quoted => {}
        }
        follows_operand = matches!(kind, Kind::Word | Kind::Quoted | Kind::Symbol(b')' | b'}'));
        operators +=
            usize::from(!around.is_data && matches!(kind, Kind::Symbol(symbol) if OPERATORS.contains(&symbol)));
        rereadings = rereadings.saturating_add(around.readings - 1);
        ParseError::check(open.len(), MAX_NESTING, "levels of brackets")?;
        ParseError::check(operators, MAX_OPERATORS, "operators and brackets")?;
        ParseError::check(rereadings, MAX_REREADINGS, "parsing steps in nested uses of !, REGEX, REPLACE or SUBSTR")?;
    }
    Ok(())
}

/// Whether the parser could take `<…>` for a comparison and the start of an expression. None starts with `name://`.
fn may_compare(token: &[u8]) -> bool {
    let scheme = token.iter().skip(1).take_while(|byte| byte.is_ascii_alphabetic()).count();
    token[0] == b'<' && !token[1 + scheme..].starts_with(b"://")
}
