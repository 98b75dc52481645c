//! Texts that would cost a parser its stack or all memory, refused before it sees them.

use super::TextError;
use rustc_hash::FxHashMap;

const MAXIMUM_JSON_DEPTH: usize = 128;
/// How many bytes XML entities may add to a text, or how many times its length if that is more.
const MAXIMUM_EXPANSION: (usize, usize) = (16 << 20, 8);

pub(super) fn check_json_depth(text: &[u8]) -> Result<(), TextError> {
    let (mut depth, mut line, mut in_string) = (0_usize, 1, false);
    let mut bytes = text.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\n' => line += 1,
            b'"' => in_string = !in_string,
            b'\\' if in_string => drop(bytes.next()),
            b'{' | b'[' if !in_string => depth += 1,
            b'}' | b']' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAXIMUM_JSON_DEPTH {
            return Err(TextError::new(line, format!("JSON is nested more than {MAXIMUM_JSON_DEPTH} levels deep")));
        }
    }
    Ok(())
}

pub(super) fn check_xml_entities(text: &str) -> Result<(), TextError> {
    let limit = MAXIMUM_EXPANSION.0.max(text.len().saturating_mul(MAXIMUM_EXPANSION.1));
    let mut lengths = FxHashMap::default();
    for declaration in text.split("<!ENTITY").skip(1) {
        let Some(start) = declaration.find(['"', '\'']) else { continue };
        let (name, quoted) = declaration.split_at(start);
        let value = quoted[1..].split(&quoted[..1]).next().unwrap_or_default();
        let length = added_by_references(value, &lengths).saturating_add(value.len());
        let longest = lengths.entry(name.trim().trim_start_matches('%').trim_start()).or_insert(0);
        *longest = length.max(*longest);
    }
    if !lengths.is_empty() && added_by_references(text, &lengths) > limit {
        return Err(TextError::new(None, format!("XML entities expand to more than {} MiB", limit >> 20)));
    }
    Ok(())
}

fn added_by_references(text: &str, lengths: &FxHashMap<&str, usize>) -> usize {
    let names = text.split('&').skip(1).filter_map(|rest| Some(rest.split_once(';')?.0));
    names.filter_map(|name| lengths.get(name)).fold(0, |sum, length| sum.saturating_add(*length))
}
