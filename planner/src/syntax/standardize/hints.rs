//! Drops Blazegraph's query hints. They steer its optimiser, and as triple patterns they match nothing.

use super::draft::Draft;

const NAMESPACE: &str = "http://www.bigdata.com/queryHints#";
/// More than any query has. Each costs a pass over the tokens.
const MAX_HINTS: usize = 1_000;

pub(super) fn remove(draft: &mut Draft<'_>) {
    let (mut at, mut hints) = (0, 0);
    while at < draft.tokens.len() && hints < MAX_HINTS {
        // The group of a clause is for its endpoint to read.
        if let Some(end) = draft.service_group(at).and_then(|open| draft.closing(open)) {
            at = end;
        }
        if is_hint(draft, at) && is_hint(draft, at + 1) && !draft.is(at.wrapping_sub(1), "PREFIX") {
            draft.remove_element(at..statement_end(draft, at));
            hints += 1;
        } else {
            at += 1;
        }
    }
}

fn is_hint(draft: &Draft<'_>, at: usize) -> bool {
    draft.iri(at).is_some_and(|iri| iri.starts_with(NAMESPACE))
}

fn statement_end(draft: &Draft<'_>, subject: usize) -> usize {
    let mut end = object_end(draft, subject + 2);
    loop {
        end = match draft.text(end) {
            "," => object_end(draft, end + 1),
            ";" if is_hint(draft, end + 1) => object_end(draft, end + 2),
            ";" => end + 1,
            _ => return end.min(draft.tokens.len()),
        };
    }
}

fn object_end(draft: &Draft<'_>, start: usize) -> usize {
    let is_fraction = draft.is(start + 1, ".") && draft.text(start + 2).starts_with(|c: char| c.is_ascii_digit());
    match draft.text(start + 1) {
        "^" => start + 4,
        _ if is_fraction && draft.is_attached(start + 2) => start + 3,
        _ => start + 1,
    }
}
