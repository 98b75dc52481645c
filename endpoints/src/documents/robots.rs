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
            Ok(file) => Ok(Robot::new(AGENT, &file.body[..file.body.len().min(PARSED_BYTES)]).ok()),
            Err(DocumentError::Failed(cause)) => Err(DocumentError::Failed(format!("robots.txt: {cause}"))),
            Err(DocumentError::ByteLimit) => Err(DocumentError::ByteLimit),
            Err(_) => Ok(None),
        };
        Self { rules, next_turn: Mutex::new(Instant::now()) }
    }

    /// Returns when `url` may be fetched, which `Crawl-delay` puts off.
    pub async fn admit(&self, url: &Url) -> Result<(), DocumentError> {
        let Some(robot) = self.rules.as_ref().map_err(Clone::clone)? else { return Ok(()) };
        if !robot.allowed(url.as_str()) {
            return Err(DocumentError::Disallowed);
        }
        if let Some(delay) = robot.delay.filter(|delay| *delay > 0.0) {
            let turn = {
                let mut next_turn = self.next_turn.lock();
                let turn = Instant::now().max(*next_turn);
                *next_turn = turn + Duration::from_secs_f32(delay.min(LONGEST_DELAY_SECONDS));
                turn
            };
            tokio::time::sleep_until(turn).await;
        }
        Ok(())
    }
}
