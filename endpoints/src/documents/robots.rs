//! The [Robots Exclusion Protocol](https://www.rfc-editor.org/rfc/rfc9309).

use super::DocumentError;
use super::served::Served;
use parking_lot::Mutex;
use std::time::Duration;
use texting_robots::Robot;
use tokio::time::Instant;
use url::Url;

const AGENT: &str = "sluff";
const PARSED_BYTES: usize = 512 << 10;
const LONGEST_DELAY_SECONDS: f32 = 60.0;

/// The wishes of one origin.
pub(super) struct Robots {
    rules: Result<Option<Robot>, DocumentError>,
    next_turn: Mutex<Instant>,
}

impl Robots {
    /// A missing file allows everything. One that cannot be had forbids everything, which may lose rows.
    pub fn new(file: Result<Served, DocumentError>) -> Self {
        let rules = match file {
            Ok(file) => {
                let text = String::from_utf8_lossy(&file.body[..file.body.len().min(PARSED_BYTES)]);
                Ok(parse(&normalized(&text)))
            }
            Err(DocumentError::Failed(cause)) => Err(DocumentError::Failed(format!("robots.txt: {cause}"))),
            Err(DocumentError::ByteLimit) => Err(DocumentError::ByteLimit),
            Err(_) => Ok(None),
        };
        Self { rules, next_turn: Mutex::new(Instant::now()) }
    }

    /// The address by which the document at `url` may be fetched, once `Crawl-delay` allows it.
    ///
    /// That is `url`, or else the same with the extension of an RDF format, as Wikidata allows.
    pub async fn admit(&self, url: &Url) -> Result<Url, DocumentError> {
        let Some(robot) = self.rules.as_ref().map_err(Clone::clone)? else { return Ok(url.clone()) };
        let with_extension = |extension| {
            let mut url = url.clone();
            url.set_path(&format!("{}{extension}", url.path()));
            url
        };
        let is_named = !url.path().ends_with('/') && !super::names_a_document(url);
        let mut addresses =
            ["", ".ttl", ".nt", ".rdf"].into_iter().take(if is_named { 4 } else { 1 }).map(with_extension);
        let url = addresses.find(|url| robot.allowed(&normalized(url.as_str()))).ok_or(DocumentError::Disallowed)?;
        if let Some(delay) = robot.delay.filter(|delay| *delay > 0.0) {
            let turn = {
                let mut next_turn = self.next_turn.lock();
                let turn = Instant::now().max(*next_turn);
                *next_turn = turn + Duration::from_secs_f32(delay.min(LONGEST_DELAY_SECONDS));
                turn
            };
            tokio::time::sleep_until(turn).await;
        }
        Ok(url)
    }
}

/// A rule that is too complex to match is left out, and the others hold.
fn parse(text: &str) -> Option<Robot> {
    let read = |text: &str| Robot::new(AGENT, text.as_bytes()).ok();
    read(text).or_else(|| {
        let is_usable = |line: &&str| !line.contains(['*', '$']) || read(&format!("User-agent: *\n{line}")).is_some();
        read(&text.split(['\n', '\r']).filter(is_usable).collect::<Vec<_>>().join("\n"))
    })
}

/// Percent-encoding in the one spelling in which rules and paths are compared.
fn normalized(text: &str) -> String {
    let mut pieces = text.split('%');
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |text, piece| match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
        Some(byte) if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) => {
            text + char::from(byte).encode_utf8(&mut [0; 4]) + &piece[2..]
        }
        Some(byte) => text + &format!("%{byte:02X}") + &piece[2..],
        None => text + "%" + piece,
    })
}

#[cfg(test)]
#[tokio::test]
async fn a_rule_holds_however_it_is_percent_encoded() {
    let mut file = Served::default();
    file.body = "User-agent: *\nDisallow: /%c3%a9\nDisallow: /%7Eb\nDisallow: /c\nDisallow: /d%2Fe".into();
    let robots = Robots::new(Ok(file));
    for (path, is_allowed) in [("é", false), ("~b", false), ("%63", false), ("d/e", true)] {
        let url = Url::parse(&format!("http://127.0.0.1/{path}")).unwrap();
        assert_eq!(robots.admit(&url).await.is_ok(), is_allowed, "{path}");
    }
}
