//! [Content negotiation](https://www.rfc-editor.org/rfc/rfc9110#name-accept).

use super::Refusal;
use axum::http::header::ACCEPT;
use axum::http::{HeaderMap, StatusCode};
use oxrdfio::RdfFormat;
use sparesults::QueryResultsFormat;

const RESULTS: [&str; 6] = [
    "application/sparql-results+json",
    "application/sparql-results+xml",
    "application/json",
    "application/xml",
    "text/csv",
    "text/tab-separated-values",
];
const GRAPHS: [&str; 4] = ["text/turtle", "application/n-triples", "application/rdf+xml", "application/ld+json"];

/// The media types that a client takes, each with its weight.
#[derive(Clone, Debug)]
pub struct Accept(Vec<(String, f32)>);

impl Accept {
    /// Reads the `Accept` headers. A request without any takes everything.
    pub fn new(headers: &HeaderMap) -> Self {
        let values = headers.get_all(ACCEPT).iter().filter_map(|value| value.to_str().ok());
        let ranges: Vec<_> = values.flat_map(|value| value.split(',')).filter_map(weighted).collect();
        Self(if ranges.is_empty() { vec![("*/*".to_owned(), 1.0)] } else { ranges })
    }

    /// The offer that the client likes best. Of two with one weight, a named type beats a wildcard, then the earlier wins.
    pub fn choose<'a>(&self, offers: &[&'a str]) -> Result<&'a str, Refusal> {
        let rated = offers.iter().rev().filter_map(|offer| Some((self.rate(offer)?, *offer)));
        let best = rated.max_by(|(a, _), (b, _)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        best.map(|(_, offer)| offer).ok_or_else(|| {
            Refusal::new(StatusCode::NOT_ACCEPTABLE, format!("this answer is available as {}", offers.join(", ")))
        })
    }

    /// The format for solutions or a boolean. CSV and TSV define no boolean, so they are its last resort.
    pub fn results_format(&self, is_boolean: bool) -> Result<QueryResultsFormat, Refusal> {
        let preferred = if is_boolean { &RESULTS[..4] } else { &RESULTS };
        let media_type = self.choose(preferred).or_else(|_| self.choose(&RESULTS))?;
        Ok(QueryResultsFormat::from_media_type(media_type).unwrap_or(QueryResultsFormat::Json))
    }

    /// The format for a graph.
    pub fn graph_format(&self) -> Result<RdfFormat, Refusal> {
        Ok(RdfFormat::from_media_type(self.choose(&GRAPHS)?).unwrap_or(RdfFormat::Turtle))
    }

    /// The weight and the precision of the most precise range that covers `offer`.
    fn rate(&self, offer: &str) -> Option<(f32, usize)> {
        let covering = self.0.iter().filter(|(range, _)| match range.strip_suffix('*') {
            Some("*/") => true,
            Some(family) => offer.starts_with(family),
            None => range == offer,
        });
        let rated = covering.map(|(range, weight)| (*weight, 2_usize.saturating_sub(range.matches('*').count())));
        rated.max_by_key(|(_, precision)| *precision).filter(|(weight, _)| *weight > 0.0)
    }
}

fn weighted(range: &str) -> Option<(String, f32)> {
    let range = range.to_ascii_lowercase();
    let mut parts = range.split(';').map(str::trim);
    let media_type = parts.next().filter(|media_type| media_type.contains('/'))?;
    let weight = parts.find_map(|part| part.strip_prefix("q=")?.parse().ok()).unwrap_or(1.0);
    Some((media_type.to_owned(), weight))
}

#[cfg(test)]
mod tests {
    use super::*;
    use QueryResultsFormat::{Csv, Json, Tsv, Xml};

    fn accept(value: &str) -> Accept {
        Accept::new(&HeaderMap::from_iter([(ACCEPT, value.parse().unwrap())]))
    }

    #[test]
    fn weights_and_precision_decide() {
        for (header, expected) in [
            ("", Json),
            ("*/*", Json),
            ("text/*", Csv),
            ("*/*, Text/Tab-Separated-Values", Tsv),
            ("application/json;q=0.5, application/sparql-results+xml; charset=utf-8", Xml),
            ("text/*, text/csv;q=0", Tsv),
        ] {
            assert_eq!(accept(header).results_format(false).unwrap(), expected, "{header}");
        }
        assert_eq!(accept("text/csv, */*;q=0.1").results_format(true).unwrap(), Json);
        assert_eq!(accept("application/rdf+xml").graph_format().unwrap(), RdfFormat::RdfXml);
        assert_eq!(accept("image/png").graph_format().unwrap_err().status, 406);
    }
}
