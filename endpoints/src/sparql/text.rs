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

/// The query for the one row after its first `rows`, with no subquery. It is not valid if the query ends in `VALUES`.
pub(super) fn row_after(query: &str, rows: usize) -> String {
    let (mut head, mut offset, mut limit) = (query.trim_end(), rows, 1);
    while !head.rsplit(['}', '\n']).next().is_some_and(|end| end.contains('#'))
        && let Some((rest, number)) = head.rsplit_once(char::is_whitespace)
        && let (Ok(number), Some((rest, keyword))) = (number.parse(), rest.trim_end().rsplit_once(char::is_whitespace))
    {
        match keyword.to_ascii_uppercase().as_str() {
            "OFFSET" => offset = rows.saturating_add(number),
            "LIMIT" => limit = usize::from(rows < number),
            _ => break,
        }
        head = rest.trim_end();
    }
    format!("{head}\nOFFSET {offset} LIMIT {limit}")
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

#[cfg(test)]
#[test]
fn the_next_row_is_counted_from_the_offset() {
    assert_eq!(
        row_after("SELECT * { ?s <urn:#> ?o } limit 9 OFFSET 20 ", 2),
        "SELECT * { ?s <urn:#> ?o }\nOFFSET 22 LIMIT 1"
    );
    assert!(row_after("SELECT * {} LIMIT 2 OFFSET 5", 2).ends_with("LIMIT 0"));
    assert_eq!(row_after("SELECT * {} # OFFSET 20", 2), "SELECT * {} # OFFSET 20\nOFFSET 2 LIMIT 1");
}
