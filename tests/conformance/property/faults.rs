//! Random behaviour for an endpoint.

use super::case::{Setting, settings};
use super::data::pick;
use fastrand::Rng;
use mock_endpoints::{Behaviour, Ending, Failure, HttpMethod, Refusal, Spelling};
use std::time::Duration;

type Settings = &'static [Setting<Behaviour>];

/// What any correct endpoint may do.
const HARMLESS: Settings = settings![shuffle = true, latency = Duration::from_millis(2), gzip = true];

const DIALECTS: Settings = settings![
    only_method = Some(HttpMethod::Get),
    only_method = Some(HttpMethod::Post),
    max_url_length = Some(300),
    redirect = Some(302),
    no_values = true,
    max_values = Some(2),
    no_count = true,
    no_ask = true,
    no_subqueries = true,
    xml_only = true,
    single_accept = true,
    ask_as_table = true,
    typed_literal = true,
    strings = Some(Spelling::Typed),
    union_default_graph = true,
    duplicates = 1,
    stable_blank_labels = true,
];

const VIRTUOSO: Settings = settings![
    server_header = Some("Virtuoso/07.20.3240".into()),
    strings = Some(Spelling::Plain),
    typed_literal = true,
    union_default_graph = true,
    stable_blank_labels = true,
];

/// Each fault takes one setting from each of its lists.
const FAULTS: &[&[Settings]] = &[
    &[settings![row_cap = Some(2), row_cap = Some(5)], settings![row_cap_header = true]],
    &[settings![partial_after = Some(2), partial_after = Some(6)]],
    &[
        settings![break_after = Some(0), break_after = Some(3), break_after = Some(8)],
        settings![
            ending = Ending::Disconnect,
            ending = Ending::Nothing,
            ending = Ending::Blazegraph,
            ending = Ending::Qlever
        ],
    ],
    &[
        settings![refuse_over = Some(2), refuse_over = Some(6)],
        settings![refusal = Refusal::Gateway, refusal = Refusal::Virtuoso, refusal = Refusal::Qlever],
    ],
    &[
        settings![
            failures = vec![Failure::InternalError],
            failures = vec![Failure::BadGateway, Failure::Disconnect],
            failures = vec![Failure::BrokenBody, Failure::ShortBody],
            failures = vec![Failure::Html],
            failures = vec![Failure::Stall],
        ],
        settings![fail_after = 0, fail_after = 1, fail_after = 2],
        settings![fail_times = None, fail_times = Some(1), failure_rate = Some(0.4)],
    ],
];

pub fn harmless(random: &mut Rng) -> Vec<Setting<Behaviour>> {
    HARMLESS.iter().copied().filter(|_| random.f64() < 0.25).collect()
}

pub fn draw(random: &mut Rng) -> Vec<Setting<Behaviour>> {
    let mut settings = harmless(random);
    for _ in 0..random.u8(..3) {
        settings.push(pick(random, DIALECTS));
    }
    if random.f64() < 0.6 {
        settings.extend(fault(random));
    }
    settings
}

pub fn dialect(random: &mut Rng) -> Vec<Setting<Behaviour>> {
    match random.u8(..4) {
        0 => VIRTUOSO.to_vec(),
        count => (0..count).map(|_| pick(random, DIALECTS)).collect(),
    }
}

pub fn silent_cap(random: &mut Rng) -> Vec<Setting<Behaviour>> {
    vec![pick(random, settings![row_cap = Some(3), row_cap = Some(7), row_cap = Some(10), row_cap = Some(37)])]
}

pub fn fault(random: &mut Rng) -> Vec<Setting<Behaviour>> {
    pick(random, FAULTS).iter().map(|options| pick(random, options)).collect()
}
