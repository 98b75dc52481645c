//! Stands between the JSON-LD parser and the contexts that it asks for.
//!
//! oxjsonld 0.2 panics when a context named by another context fails to load. So it is handed an empty context in place
//! of a bad one, and the failure is kept here.

use rustc_hash::FxHashMap;
use serde_json::Value;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use url::Url;

/// How often contexts may include each other, to the depth at which the parser gives up.
const MAXIMUM_INCLUSIONS: u64 = 1000;
const PARSER_DEPTH: usize = 8;

/// Gives the final URL and the content of a JSON-LD context, or the reason why not.
pub(crate) type Contexts = Arc<dyn Fn(&str) -> Result<(String, Vec<u8>), String> + Send + Sync + RefUnwindSafe>;

pub(super) fn no_remote_contexts() -> Contexts {
    Arc::new(|iri: &str| Err(format!("the context {iri} is not a local file")))
}

/// For a local file, whose contexts may be files too.
pub(super) fn with_local_contexts(remote: Contexts) -> Contexts {
    Arc::new(move |iri: &str| match Url::parse(iri).map(|url| url.to_file_path()) {
        Ok(Ok(path)) if iri.starts_with("file:") => {
            Ok((iri.to_owned(), super::read_text(path).map_err(|error| error.to_string())?.into_bytes()))
        }
        _ => remote(iri),
    })
}

#[derive(Default)]
pub(super) struct CheckedContexts {
    /// The contexts that each one includes.
    inclusions: FxHashMap<String, Vec<String>>,
    has_only_schema: bool,
    pub failure: Option<String>,
}

impl CheckedContexts {
    pub fn of_document(json: &[u8]) -> Self {
        Self { has_only_schema: super::bundled::has_only_schema(json), ..Self::default() }
    }

    pub fn load(&mut self, iri: &str, contexts: &Contexts) -> (String, Vec<u8>) {
        let bundled =
            super::bundled::context(iri, self.has_only_schema).map(|context| (iri.to_owned(), context.into()));
        let checked = bundled.map_or_else(|| contexts(iri), Ok).and_then(|(url, content)| {
            match self.check(iri, &url, &content) {
                Ok(()) => Ok((url, content)),
                Err(cause) => Err(format!("the JSON-LD context {iri} {cause}")),
            }
        });
        checked.unwrap_or_else(|failure| {
            self.failure.get_or_insert(failure);
            (iri.into(), br#"{"@context": {}}"#.into())
        })
    }

    fn check(&mut self, iri: &str, url: &str, content: &[u8]) -> Result<(), String> {
        let json: Value = serde_json::from_slice(content).map_err(|error| format!("is not JSON: {error}"))?;
        let context = json.get("@context").ok_or("has no @context")?;
        let base = Url::parse(url).map_err(|error| format!("is at no URL: {error}"))?;
        let resolve = |name: &Value| base.join(name.as_str()?).ok();
        if base.scheme() != "file" && names(&json).into_iter().filter_map(resolve).any(|url| url.scheme() == "file") {
            return Err("is on the web and names a local file".into());
        }
        self.inclusions.insert(iri.into(), members(context).iter().filter_map(resolve).map(String::from).collect());
        let mut reached: FxHashMap<&str, u64> = self.inclusions.keys().map(|iri| (iri.as_str(), 1)).collect();
        for _ in 0..PARSER_DEPTH {
            for (iri, times) in std::mem::take(&mut reached) {
                for included in self.inclusions.get(iri).into_iter().flatten() {
                    *reached.entry(included).or_default() += times;
                }
            }
            if reached.values().sum::<u64>() > MAXIMUM_INCLUSIONS {
                return Err("includes other contexts too often".into());
            }
        }
        Ok(())
    }
}

/// Everything in `json` that stands where a context may be named.
fn names(json: &Value) -> Vec<&Value> {
    match json {
        Value::Object(object) => {
            let named = ["@context", "@import"].into_iter().filter_map(|key| object.get(key)).flat_map(members);
            named.chain(object.values().flat_map(names)).collect()
        }
        Value::Array(values) => values.iter().flat_map(names).collect(),
        _ => Vec::new(),
    }
}

fn members(json: &Value) -> &[Value] {
    json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice)
}
