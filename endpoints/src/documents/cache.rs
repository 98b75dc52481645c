//! A private [HTTP cache](https://www.rfc-editor.org/rfc/rfc9111).

use super::served::Served;
use crate::cache::Cache;
use crate::http::{Request, Response, header};
use http_cache_semantics::{CacheOptions, CachePolicy};
use parking_lot::Mutex;
use quick_cache::{Weighter, unsync};
use serde::{Deserialize, Serialize};
use std::time::{Duration, SystemTime};

const MEMORY_BYTES: u64 = 64 << 20;
const LONGEST_LIFE: Duration = Duration::from_secs(24 * 60 * 60);

/// A response, and the terms on which it may be used again.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Stored {
    pub served: Served,
    pub terms: Terms,
}

impl Stored {
    /// On disk it is a line of JSON and then the body. The key holds the version of this format.
    fn from_bytes(bytes: bytes::Bytes) -> Option<Self> {
        let end = bytes.iter().position(|&byte| byte == b'\n')?;
        let mut stored: Self = serde_json::from_slice(&bytes[..end]).ok()?;
        stored.served.body = bytes.slice(end + 1..);
        Some(stored)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Terms {
    fresh_until: SystemTime,
    entity_tag: Option<String>,
    last_modified: Option<String>,
    /// Whether the server says that it is for one user. It is then kept in memory only.
    is_private: bool,
}

impl Terms {
    /// `None` if the response may not be kept, or would be of no use. It lives `by_default` if it does not say.
    pub fn of(response: &Response, by_default: Duration) -> Option<Self> {
        let is_of_kind = matches!(response.status().as_u16(), 200 | 301..=308 | 404 | 410);
        // The policy would keep only some of these kinds, so it is asked about the headers alone.
        let mut head = http::Response::new(());
        head.headers_mut().clone_from(response.headers());
        let (now, options) =
            (SystemTime::now(), CacheOptions { shared: false, cache_heuristic: 0.0, ..Default::default() });
        let policy = CachePolicy::new_options(&http::Request::new(()), &head, now, options);
        if !is_of_kind || !policy.is_storable() || says(response, header::VARY, "*") {
            return None;
        }
        let names_its_life = response.header(header::EXPIRES).is_some()
            || ["max-age", "no-cache"].iter().any(|directive| says(response, header::CACHE_CONTROL, directive));
        let life = if names_its_life { policy.time_to_live(now) } else { by_default }.min(LONGEST_LIFE);
        let [entity_tag, last_modified] =
            [header::ETAG, header::LAST_MODIFIED].map(|name| response.header(name).map(str::to_owned));
        let is_of_use = !life.is_zero() || entity_tag.is_some() || last_modified.is_some();
        is_of_use.then_some(Self {
            fresh_until: now + life,
            entity_tag,
            last_modified,
            is_private: says(response, header::CACHE_CONTROL, "private"),
        })
    }

    pub fn is_fresh(&self) -> bool {
        SystemTime::now() < self.fresh_until
    }

    /// Asks the server to answer 304 if the stored response still holds.
    pub fn make_conditional(&self, mut request: Request) -> Request {
        for (name, value) in
            [(header::IF_NONE_MATCH, &self.entity_tag), (header::IF_MODIFIED_SINCE, &self.last_modified)]
        {
            if let Some(value) = value.as_ref().and_then(|value| value.parse().ok()) {
                request = request.with_header(name, value);
            }
        }
        request
    }
}

/// Whether a header that is a list has `member`, with or without a value.
fn says(response: &Response, name: header::HeaderName, member: &str) -> bool {
    let lines = response.headers().get_all(name).iter().filter_map(|value| value.to_str().ok());
    lines.flat_map(|line| line.split([',', '='])).any(|word| word.trim().eq_ignore_ascii_case(member))
}

pub(super) struct ResponseCache {
    memory: Mutex<unsync::Cache<String, Stored, Bytes>>,
    disk: Option<Cache>,
    is_disabled: bool,
}

#[derive(Clone)]
struct Bytes;

impl Weighter<String, Stored> for Bytes {
    fn weight(&self, key: &String, stored: &Stored) -> u64 {
        const OVERHEAD: usize = 512;
        (stored.served.body.len() + key.len() + OVERHEAD) as u64
    }
}

impl Default for ResponseCache {
    fn default() -> Self {
        let memory = Mutex::new(unsync::Cache::with_weighter(1_024, MEMORY_BYTES, Bytes));
        Self { memory, disk: None, is_disabled: false }
    }
}

impl ResponseCache {
    pub fn on_disk(cache: Cache) -> Self {
        Self { disk: Some(cache), ..Self::default() }
    }

    pub fn disabled() -> Self {
        Self { is_disabled: true, ..Self::default() }
    }

    pub fn get(&self, key: &str) -> Option<Stored> {
        let in_memory = self.memory.lock().get(key).cloned();
        in_memory.or_else(|| Stored::from_bytes(self.disk.as_ref()?.get(key)?.into()))
    }

    /// It is kept in memory only if all that is there then fits in `room`.
    pub fn put(&self, key: String, stored: Stored, room: u64) {
        if self.is_disabled {
            return;
        }
        if let Some(disk) = self.disk.as_ref().filter(|_| !stored.terms.is_private)
            && let Ok(head) = serde_json::to_vec(&stored)
        {
            disk.put(&key, &[&head, b"\n".as_slice(), &stored.served.body].concat());
        }
        let mut memory = self.memory.lock();
        if room >= MEMORY_BYTES || memory.weight() + Bytes.weight(&key, &stored) <= room {
            memory.insert(key, stored);
        } else {
            memory.remove(&key);
        }
    }
}
