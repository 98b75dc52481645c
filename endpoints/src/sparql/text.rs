//! The little that must be known of a query's text to wrap it in another.

/// Splits a query where its `BASE` and `PREFIX` declarations end.
pub(super) fn split_prologue(query: &str) -> (&str, &str) {
    let mut rest = query.trim_start();
    loop {
        let end = match rest.chars().next() {
            Some('#') => rest.find(['\n', '\r']),
            _ if starts_with_keyword(rest, "PREFIX") || starts_with_keyword(rest, "BASE") => rest.find('>'),
            _ => None,
        };
        let Some(end) = end else { return query.split_at(query.len() - rest.len()) };
        rest = rest[end + 1..].trim_start();
    }
}

fn starts_with_keyword(text: &str, keyword: &str) -> bool {
    text.get(..keyword.len()).is_some_and(|start| start.eq_ignore_ascii_case(keyword))
}

pub(super) fn is_ask(query: &str) -> bool {
    starts_with_keyword(split_prologue(query).1, "ASK")
}

/// The query as a subquery under other solution modifiers.
pub(super) fn wrap(query: &str, modifiers: &str) -> String {
    let (prologue, select) = split_prologue(query);
    format!("{prologue}SELECT * WHERE {{ {{ {select}\n}} }} {modifiers}")
}

/// The number in a `LIMIT` that ends the query.
pub(super) fn final_limit(query: &str) -> Option<usize> {
    let mut words = query.trim_end().lines().last().filter(|line| !line.contains('#'))?.split_whitespace().rev();
    let number = words.next()?.parse().ok()?;
    words.next()?.eq_ignore_ascii_case("LIMIT").then_some(number)
}

/// Whether the text may use a keyword, in any case.
pub(super) fn mentions(query: &str, keyword: &str) -> bool {
    query.as_bytes().windows(keyword.len()).any(|word| word.eq_ignore_ascii_case(keyword.as_bytes()))
}
