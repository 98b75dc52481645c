//! Parsers for the quantities and addresses on the command line.

use std::ffi::OsStr;
use std::time::Duration;

use clap::error::ErrorKind;
use clap::{Arg, Command};
use url::Url;

/// Later than this, a deadline is no use and may not fit the clock.
const LONGEST: Duration = Duration::from_secs(365 * 24 * 3600);

/// Reads `500ms`, `30s`, `5m` or `1h`. A bare number is seconds.
pub fn duration(text: &str) -> Result<Duration, String> {
    // A leading zero lets `.5s` pass.
    let with_unit = || humantime::parse_duration(&format!("0{}", text.trim().to_lowercase())).ok();
    let bare = text.trim().parse::<f64>().ok().filter(|_| !text.contains(char::is_alphabetic));
    let seconds = bare.or_else(|| Some(with_unit()?.as_secs_f64())).filter(|seconds| *seconds > 0.0);
    let seconds = seconds.ok_or("expected a time above zero, such as 500ms, 30s, 5m or 1h")?;
    Ok(Duration::from_secs_f64(seconds.min(LONGEST.as_secs_f64())))
}

/// Reads `500MB` or `2GiB`. A bare number is bytes.
pub fn size(text: &str) -> Result<u64, String> {
    let bytes = text.trim().parse().ok().map(|size: bytesize::ByteSize| size.0).filter(|bytes| *bytes > 0);
    bytes.ok_or_else(|| "expected a size above zero, such as 500MB or 2GiB".to_owned())
}

/// Reads a number above 0 and at most 1.
pub fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| *share > 0.0 && *share <= 1.0).ok_or("expected a number above 0 and at most 1")
}

pub fn http_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or("expected an http or https URL")
}

/// A parser of URLs whose error does not repeat the value, which may hold a password.
#[derive(Clone)]
pub struct Unquoted(pub fn(&str) -> Result<Url, &'static str>);

impl clap::builder::TypedValueParser for Unquoted {
    type Value = Url;

    fn parse_ref(&self, command: &Command, argument: Option<&Arg>, value: &OsStr) -> Result<Url, clap::Error> {
        self.0(&value.to_string_lossy()).map_err(|cause| {
            let name = argument.map(Arg::to_string).unwrap_or_default();
            command.clone().error(ErrorKind::ValueValidation, format!("invalid value for '{name}': {cause}"))
        })
    }
}

/// Checks the shape of `HOST:PORT`.
pub fn listen_address(text: &str) -> Result<String, &'static str> {
    let parts = text.rsplit_once(':').filter(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok());
    parts.map(|_| text.to_owned()).ok_or("expected a host and a port, such as 127.0.0.1:8080")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_take_units_and_must_be_positive() {
        assert_eq!(
            ["250ms", "1.5", "2 m", ".5S"].map(|text| duration(text).unwrap().as_millis()),
            [250, 1500, 120_000, 500]
        );
        assert_eq!(duration(&"9".repeat(400)), Ok(LONGEST));
        assert_eq!(["2GiB", "1.5kB"].map(|text| size(text).unwrap()), [2 << 30, 1500]);
        for wrong in ["", "0", "-1s", "s", "1x", "NaN", "inf"] {
            assert!(duration(wrong).is_err() && size(wrong).is_err() && share(wrong).is_err(), "{wrong}");
        }
    }
}
