//! A private [HTTP cache](https://www.rfc-editor.org/rfc/rfc9111).

use super::served::Served;
use crate::cache::Cache;
use crate::http::{Request, Response, header};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::mem;
use std::time::{Duration, SystemTime};

/// Half of the memory that responses may take.
const GENERATION_BYTES: usize = 32 << 20;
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
}

impl Terms {
    /// `None` if the response may not be kept, or would be of no use. It lives `by_default` if it does not say.
    pub fn of(response: &Response, by_default: Duration) -> Option<Self> {
        let control = list(response, header::CACHE_CONTROL);
        let says = |directive: &str| control.iter().any(|word| word == directive);
        let status = response.status().as_u16();
        if says("no-store")
            || list(response, header::VARY).iter().any(|name| name == "*")
            || !matches!(status, 200 | 301..=308 | 404 | 410)
        {
            return None;
        }
        let now = SystemTime::now();
        let seconds = |text: &str| text.trim_matches('"').parse().map_or(Duration::ZERO, Duration::from_secs);
        let date = |name| httpdate::parse_http_date(response.header(name)?).ok();
        let life = if says("no-cache") {
            Duration::ZERO
        } else if let Some(age) = control.iter().find_map(|word| word.strip_prefix("max-age=")) {
            seconds(age)
        } else if response.header(header::EXPIRES).is_some() {
            date(header::EXPIRES)
                .and_then(|end| end.duration_since(date(header::DATE).unwrap_or(now)).ok())
                .unwrap_or_default()
        } else {
            by_default
        };
        let life = life.saturating_sub(response.header(header::AGE).map_or(Duration::ZERO, seconds)).min(LONGEST_LIFE);
        let [entity_tag, last_modified] =
            [header::ETAG, header::LAST_MODIFIED].map(|name| response.header(name).map(str::to_owned));
        let is_of_use = !life.is_zero() || entity_tag.is_some() || last_modified.is_some();
        is_of_use.then_some(Self { fresh_until: now + life, entity_tag, last_modified })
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

/// The members of a header that is a list, in lower case.
fn list(response: &Response, name: header::HeaderName) -> Vec<String> {
    let lines = response.headers().get_all(name).iter().filter_map(|value| value.to_str().ok());
    lines.flat_map(|line| line.split(',')).map(|member| member.trim().to_lowercase()).collect()
}

#[derive(Default)]
pub(super) struct ResponseCache {
    memory: Mutex<Generations>,
    disk: Option<Cache>,
    is_disabled: bool,
}

/// When the young one is full, the old one is dropped.
#[derive(Default)]
struct Generations {
    young: FxHashMap<String, Stored>,
    old: FxHashMap<String, Stored>,
    young_bytes: usize,
}

impl ResponseCache {
    pub fn on_disk(cache: Cache) -> Self {
        Self { disk: Some(cache), ..Self::default() }
    }

    pub fn disabled() -> Self {
        Self { is_disabled: true, ..Self::default() }
    }

    pub fn get(&self, key: &str) -> Option<Stored> {
        let in_memory = {
            let generations = self.memory.lock();
            generations.young.get(key).or_else(|| generations.old.get(key)).cloned()
        };
        in_memory.or_else(|| Stored::from_bytes(self.disk.as_ref()?.get(key)?.into()))
    }

    pub fn put(&self, key: String, stored: Stored) {
        if self.is_disabled {
            return;
        }
        if let Some(disk) = &self.disk
            && let Ok(head) = serde_json::to_vec(&stored)
        {
            disk.put(&key, &[&head, b"\n".as_slice(), &stored.served.body].concat());
        }
        const OVERHEAD: usize = 512;
        let bytes = stored.served.body.len() + key.len() + OVERHEAD;
        if bytes > GENERATION_BYTES {
            return;
        }
        let mut generations = self.memory.lock();
        if generations.young_bytes + bytes > GENERATION_BYTES {
            generations.old = mem::take(&mut generations.young);
            generations.young_bytes = 0;
        }
        generations.young_bytes += bytes;
        generations.young.insert(key, stored);
    }
}
