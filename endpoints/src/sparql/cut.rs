//! Decides whether a well-formed response was cut, from what it holds and what is known of its server.

use super::Count;
use super::dialect::MARKERS;

/// What is known of one response.
#[derive(Clone, Debug)]
pub(super) struct Evidence {
    /// Its rows, the end marker included.
    pub rows: usize,
    /// Whether that is a cap which the server is known to have.
    pub is_at_cap: bool,
    /// Whether no response of the server has had more rows. If one has, no cap has cut this one.
    pub is_longest: bool,
    pub marker: Marker,
    pub parts: Vec<PartEvidence>,
}

/// Where the end marker came.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Marker {
    /// The server's syntax has no way to write one.
    NotAsked,
    Missing,
    Last,
    /// Before other rows, though it was chosen to come last.
    Early,
    /// Before other rows, and no probe has looked for one that comes last.
    Untried,
    /// Before other rows, as it does by chance at this server.
    Interleaved,
}

/// One branch of the request.
#[derive(Clone, Copy, Debug)]
pub(super) struct PartEvidence {
    pub rows: usize,
    /// The most rows that were asked for.
    pub limit: Option<usize>,
    /// What a probe counted, if the part asks for all matches and not for keys or a page.
    pub count: Option<Count>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wholeness {
    Whole,
    /// A silent cap may have cut it. A request for the next row will tell.
    Uncertain,
    Capped,
    /// The server stopped early, and closed the document all the same.
    Abandoned,
}

pub(super) fn judge(evidence: &Evidence) -> Wholeness {
    let Evidence { rows, is_at_cap, is_longest, marker, ref parts } = *evidence;
    let is_full = |part: &PartEvidence| part.limit.is_some_and(|limit| part.rows >= limit);
    let is_as_counted = |part: &PartEvidence| part.count == Some(Count::Exact(part.rows as u64));
    let is_short_of_count = |part: &PartEvidence| {
        !is_full(part)
            && matches!(part.count, Some(Count::Exact(count) | Count::AtLeast(count)) if (part.rows as u64) < count)
    };
    let is_suspect = match marker {
        // A cap can fall just after the marker only by chance, and then it is one that somebody chose.
        Marker::Last | Marker::Interleaved => is_very_round(rows),
        Marker::Untried => is_round(rows),
        Marker::Early => {
            is_round(rows) || parts.iter().any(|part| part.limit.is_none() && part.count == Some(Count::Unknown))
        }
        Marker::NotAsked | Marker::Missing => true,
    };
    match marker {
        _ if parts.iter().all(is_full) => Wholeness::Whole,
        Marker::Missing if is_at_cap || is_longest => Wholeness::Capped,
        Marker::Missing => Wholeness::Abandoned,
        Marker::Last if is_at_cap => Wholeness::Uncertain,
        _ if is_at_cap => Wholeness::Capped,
        _ if !is_longest || parts.iter().all(is_as_counted) => Wholeness::Whole,
        _ if is_suspect || rows <= MARKERS || parts.iter().any(is_short_of_count) => Wholeness::Uncertain,
        _ => Wholeness::Whole,
    }
}

/// Whether an answer with no end marker is worth a request for its next row, if no response has been longer.
///
/// Nobody sets a cap of a few rows, and checking every short answer would double the requests of most queries.
pub(super) fn may_hide_rows(rows: usize) -> bool {
    rows > MARKERS || is_round(rows)
}

/// Whether an operator might have chosen this number as a cap.
pub(super) fn is_round(rows: usize) -> bool {
    rows >= 10 && (rows.is_multiple_of(10) || rows.is_multiple_of(25) || rows.is_power_of_two())
}

/// Whether it is one digit and zeros, or a power of two.
fn is_very_round(rows: usize) -> bool {
    rows >= 50 && (rows.is_multiple_of(10_usize.pow(rows.ilog10())) || rows.is_power_of_two())
}

#[cfg(test)]
#[test]
fn each_kind_of_response_is_judged() {
    use {Marker::*, Wholeness::*};
    const KEYS: Option<Count> = None;
    let (counted, uncounted) = (|rows| Some(Count::Exact(rows)), Some(Count::Unknown));
    // The rows with the marker, whether that is a known cap, whether it is the longest, the marker, the limit, the count.
    let cases = [
        (78, false, true, Last, None, KEYS, Whole),
        (78, false, true, Missing, None, KEYS, Capped),
        (78, false, false, Missing, None, KEYS, Abandoned),
        (78, false, true, Missing, Some(77), KEYS, Whole),
        (78, true, true, Last, None, KEYS, Uncertain),
        (78, true, true, Early, None, KEYS, Capped),
        (500, false, true, Last, None, KEYS, Uncertain),
        (500, false, false, Last, None, KEYS, Whole),
        (500, false, true, Last, None, counted(499), Whole),
        (78, false, true, Last, None, counted(90), Uncertain),
        (70, false, true, Early, None, KEYS, Uncertain),
        (78, false, true, Early, None, uncounted, Uncertain),
        (78, false, true, Untried, None, uncounted, Whole),
        (120, false, true, Interleaved, None, uncounted, Whole),
        (1_000, false, true, Interleaved, None, KEYS, Uncertain),
        (7, false, true, Last, None, KEYS, Uncertain),
        (78, false, true, NotAsked, None, KEYS, Uncertain),
    ];
    for (rows, is_at_cap, is_longest, marker, limit, count, expected) in cases {
        let parts = vec![PartEvidence { rows: rows - 1, limit, count }];
        let evidence = Evidence { rows, is_at_cap, is_longest, marker, parts };
        assert_eq!(judge(&evidence), expected, "{evidence:?}");
    }
}
