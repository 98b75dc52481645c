//! How the engine spends requests, stops, and shares work between queries. These tests count, and never time.

mod costs;
mod delegation;
mod economy;
mod many_hosts;
mod sharing;
mod stops;

use crate::support::numbered;
use mock_endpoints::{Behaviour, MockEndpoint};

fn host(count: usize, template: &str) -> MockEndpoint {
    numbered(count, template, Behaviour::default())
}

fn requests(hosts: &[MockEndpoint]) -> Vec<u64> {
    hosts.iter().map(|host| host.counters().requests).collect()
}

fn reset(hosts: &[MockEndpoint]) {
    hosts.iter().for_each(|host| host.reset_counters());
}
