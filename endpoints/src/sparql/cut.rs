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
    /// After all other rows, at a server that runs the branches of a union one by one.
    Last {
        /// Whether it cannot come between two parts.
        is_apart: bool,
    },
    /// Anywhere else, which shows nothing.
    Early,
}

/// One branch of the request.
#[derive(Clone, Copy, Debug)]
pub(super) struct PartEvidence {
    pub rows: usize,
    /// The most rows that were asked for.
    pub limit: Option<usize>,
    /// What this query's probe counted, if the part asks for all matches and not for keys or a page.
    pub count: Option<Count>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wholeness {
    Whole,
    /// Nothing suggests a silent cap, and nothing rules one out. Any longer response would.
    Unproven,
    /// There are signs of a cut. A request for the next row will tell.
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
    // A part with no rows may be one that would have come after the marker.
    let has_had_its_turn = |part: &PartEvidence| part.rows > 0 || is_as_counted(part);
    let have_all_run = |is_apart| is_apart && rows > 1 || parts.iter().all(has_had_its_turn);
    match marker {
        _ if parts.iter().all(is_full) => Wholeness::Whole,
        Marker::Missing if is_at_cap || is_longest => Wholeness::Capped,
        Marker::Missing => Wholeness::Abandoned,
        Marker::Last { .. } if is_at_cap => Wholeness::Uncertain,
        _ if is_at_cap => Wholeness::Capped,
        _ if !is_longest || parts.iter().all(|part| is_full(part) || is_as_counted(part)) => Wholeness::Whole,
        _ if parts.iter().any(is_short_of_count) => Wholeness::Uncertain,
        Marker::Last { is_apart } if have_all_run(is_apart) && !is_very_round(rows) => Wholeness::Whole,
        _ => Wholeness::Unproven,
    }
}

/// Whether a silent cap may have cut a response of `rows` rows, given the longest that this query has `seen` and the longest
/// that is `remembered`. An operator may have set a cap since then, though hardly one of a handful of rows.
pub(super) fn may_be_cap(rows: usize, seen: usize, remembered: usize) -> bool {
    rows > 0 && rows >= seen && rows >= remembered.min(MARKERS)
}

/// Whether it is one digit and zeros, or a power of two.
pub(super) fn is_very_round(rows: usize) -> bool {
    rows >= 50 && (rows.is_multiple_of(10_usize.pow(rows.ilog10())) || rows.is_power_of_two())
}

#[cfg(test)]
#[test]
fn each_kind_of_response_is_judged() {
    use {Marker::*, Wholeness::*};
    const KEYS: Option<Count> = None;
    const LAST: Marker = Last { is_apart: false };
    let (counted, uncounted) = (|rows| Some(Count::Exact(rows)), Some(Count::Unknown));
    // The rows with the marker, whether that is a known cap, whether it is the longest, the marker, the limit, the count.
    let cases = [
        (78, false, true, LAST, None, KEYS, Whole),
        (78, false, true, Missing, None, KEYS, Capped),
        (78, false, false, Missing, None, KEYS, Abandoned),
        (78, false, true, Missing, Some(77), KEYS, Whole),
        (78, true, true, LAST, None, KEYS, Uncertain),
        (78, true, true, Early, None, KEYS, Capped),
        (500, false, true, LAST, None, KEYS, Unproven),
        (500, false, false, LAST, None, KEYS, Whole),
        (500, false, true, LAST, None, counted(499), Whole),
        (78, false, true, LAST, None, counted(90), Uncertain),
        (78, false, true, Early, None, KEYS, Unproven),
        (78, false, true, Early, None, uncounted, Unproven),
        (78, false, false, Early, None, KEYS, Whole),
        (78, false, true, Early, None, counted(77), Whole),
        (1, false, true, LAST, None, KEYS, Unproven),
        (78, false, true, NotAsked, None, KEYS, Unproven),
    ];
    for (rows, is_at_cap, is_longest, marker, limit, count, expected) in cases {
        let parts = vec![PartEvidence { rows: rows - 1, limit, count }];
        let evidence = Evidence { rows, is_at_cap, is_longest, marker, parts };
        assert_eq!(judge(&evidence), expected, "{evidence:?}");
    }
}

#[cfg(test)]
#[test]
fn a_part_with_no_rows_has_run_only_if_the_marker_cannot_precede_it() {
    for (is_apart, expected) in [(true, Wholeness::Whole), (false, Wholeness::Unproven)] {
        let parts = [77, 0].map(|rows| PartEvidence { rows, limit: None, count: None }).into();
        let evidence =
            Evidence { rows: 78, is_at_cap: false, is_longest: true, marker: Marker::Last { is_apart }, parts };
        assert_eq!(judge(&evidence), expected);
    }
}
