//! Valid SPARQL that the parser refuses, spelled so that it does not.

use super::tokens::{Kind, tokens};
use std::borrow::Cow;

/// The parser allows no space between these and their parenthesis.
const TIGHT_FUNCTIONS: [&str; 3] = ["CONCAT", "COALESCE", "BNODE"];
/// The parser knows these keywords in lower case only.
const BOOLEANS: [&str; 2] = ["true", "false"];

/// A text of the same meaning. Only a name with several dots changes its length.
pub(super) fn respelled(text: &str) -> Cow<'_, str> {
    let mut respelled = String::new();
    let mut copied = 0;
    let mut function_end = None;
    for (kind, span) in tokens(text) {
        let token = text.get(span.clone()).unwrap_or_default();
        let keyword = |words: &[&'static str]| words.iter().copied().find(|word| word.eq_ignore_ascii_case(token));
        let change = match (kind, function_end) {
            (Kind::Symbol(b'('), Some(end)) if end < span.start => {
                Some((end, format!("({}", " ".repeat(span.start - end))))
            }
            (Kind::Word, _) => {
                let boolean = keyword(&BOOLEANS).filter(|boolean| *boolean != token).map(str::to_owned);
                boolean.or_else(|| with_escaped_dots(token)).map(|word| (span.start, word))
            }
            _ => None,
        };
        if let Some((start, replacement)) = change {
            respelled.extend([&text[copied..start], &replacement]);
            copied = span.end;
        }
        function_end = keyword(&TIGHT_FUNCTIONS).map(|_| span.end);
    }
    if copied == 0 { text.into() } else { (respelled + &text[copied..]).into() }
}

/// The parser ends a prefixed name such as `ec:2.6.1.62` at its second dot, unless the dots are escaped.
fn with_escaped_dots(word: &str) -> Option<String> {
    let (prefix, name) =
        word.split_once(':').filter(|(prefix, name)| *prefix != "_" && name.matches('.').count() > 1)?;
    Some(format!("{prefix}:{}", name.replace("\\.", ".").replace('.', "\\.")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_the_parser_refuses_changes() {
        assert_eq!(respelled("concat # é\n (TRUE, False)"), "concat(       true, false)");
        assert_eq!(respelled(r"e:1.-.-.- e:a\.b.c. ?s"), r"e:1\.-\.-\.- e:a\.b\.c. ?s");
        let untouched = "?TRUE :TRUE 'TRUE' <TRUE> 'x'@TRUE e:concat (1) GROUP_CONCAT (1) e:a.b. _:a.b.c 1.5. # TRUE";
        assert!(matches!(respelled(untouched), Cow::Borrowed(_)));
    }
}
