//! Directories as `sluff index` writes them.

use mock_endpoints::MockEndpoint;
use sluff_endpoints::directory::{profile, summarize, write_void};
use sluff_endpoints::http::{Meter, Web, WebOptions};
use sluff_endpoints::sparql::{Endpoint, EndpointConfig};
use std::sync::Arc;
use tempfile::NamedTempFile;

/// A directory of `hosts`, whose counters are then reset.
pub async fn directory<'a>(hosts: impl IntoIterator<Item = &'a MockEndpoint>) -> NamedTempFile {
    let (web, mut entries) = (Web::new(WebOptions::default()).unwrap(), Vec::new());
    for host in Vec::from_iter(hosts) {
        let endpoint = Arc::new(Endpoint::new(web.clone(), EndpointConfig::new(host.url().parse().unwrap())).unwrap());
        let mut profile = profile(&endpoint, &Meter::default()).await;
        summarize(&mut profile, &endpoint, u64::MAX, &Meter::default()).await;
        entries.push(profile.entry);
        host.reset_counters();
    }
    let file = NamedTempFile::with_suffix(".ttl").unwrap();
    write_void(&entries, file.as_file()).unwrap();
    file
}
