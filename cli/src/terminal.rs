//! Text for people: quantities in words, and foreign text made harmless for a terminal.

use std::borrow::Cow;
use std::fmt::{Display, Write as _};
use std::io::{self, Write as _};
use std::time::Duration;

/// Writes a line to standard error. Unlike `eprintln!` it does not panic when nobody reads it.
pub fn say(line: impl Display) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// Spells out every character that could move the cursor, start an escape sequence or reorder the line.
pub fn printable(text: &str) -> Cow<'_, str> {
    escape(text, steers_terminal)
}

/// Like [`printable`], but keeps tabs and line ends.
pub fn printable_lines(text: &str) -> String {
    escape(&text.replace("\r\n", "\n"), |character| steers_terminal(character) && !matches!(character, '\n' | '\t'))
        .into_owned()
}

fn steers_terminal(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

fn escape(text: &str, is_unsafe: impl Fn(char) -> bool) -> Cow<'_, str> {
    if !text.chars().any(&is_unsafe) {
        return Cow::Borrowed(text);
    }
    let mut escaped = String::with_capacity(text.len() + 8);
    for character in text.chars() {
        match character {
            _ if !is_unsafe(character) => escaped.push(character),
            '\n' | '\r' | '\t' => escaped.extend(character.escape_default()),
            _ => drop(write!(escaped, "\\u{:04X}", u32::from(character))),
        }
    }
    Cow::Owned(escaped)
}

/// A number with its thousands set apart: `12,345`.
pub fn number(value: u64) -> String {
    indicatif::HumanCount(value).to_string()
}

/// A number and a noun with a regular plural: `1 row`, `12,345 rows`.
pub fn count(value: u64, noun: &str) -> String {
    format!("{} {noun}{}", number(value), if value == 1 { "" } else { "s" })
}

/// A size in decimal units: `12.3 kB`.
pub fn size(bytes: u64) -> String {
    match bytes {
        0..1_000 => format!("{bytes} B"),
        1_000..999_950 => format!("{:.1} kB", bytes as f64 / 1e3),
        999_950..999_950_000 => format!("{:.1} MB", bytes as f64 / 1e6),
        _ => format!("{:.1} GB", bytes as f64 / 1e9),
    }
}

/// A length of time: `87 ms`, `1.25 s`.
pub fn time(duration: Duration) -> String {
    match duration.as_secs() {
        0 => format!("{} ms", duration.as_millis()),
        1..60 => format!("{:.2} s", duration.as_secs_f64()),
        seconds => format!("{} min {} s", seconds / 60, seconds % 60),
    }
}

/// Cuts `text` to about `most_bytes`, and marks the cut.
pub fn shortened(text: String, most_bytes: usize) -> String {
    if text.len() <= most_bytes {
        return text;
    }
    let (kept, rest) = (0..=most_bytes).rev().find_map(|end| text.split_at_checked(end)).unwrap_or(("", &text));
    format!("{kept}… [{} more characters]", rest.chars().count())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escape_sequences_and_direction_overrides_are_spelled_out() {
        assert_eq!(printable("a\x1b[2J\u{9b}\u{202e}\r\né"), r"a\u001B[2J\u009B\u202E\r\né");
        assert_eq!(printable_lines("a\tb\r\nc\rd\x07"), "a\tb\nc\\rd\\u0007");
    }

    #[test]
    fn quantities_change_unit_before_they_round_up_to_a_thousand() {
        assert_eq!([size(999), size(999_949), size(999_950)], ["999 B", "999.9 kB", "1.0 MB"]);
        assert_eq!([count(1, "row"), count(1200, "row")], ["1 row", "1,200 rows"]);
    }
}
