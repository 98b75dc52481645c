//! Bytes to text. What the bytes mark is honoured; a legacy code page that nothing names is refused, not guessed.

use super::{FileError, Packing, TextError};
use encoding_rs::Encoding;
use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";
const HEAD_BYTES: usize = 64 << 10;

/// A text as UTF-8 with no mark, whose beginning is known. It streams if it was saved as UTF-8, compressed or not.
pub struct Opened<'a> {
    head: Vec<u8>,
    rest: Box<dyn BufRead + 'a>,
}

impl<'a> Opened<'a> {
    /// Reads the beginning of `input`, which errors call `name`. It never seeks, so pipes work.
    pub fn new(name: &Path, input: impl Read + 'a) -> Result<Self, FileError> {
        let unreadable = |cause| FileError::unreadable(name, cause);
        let invalid = |cause| FileError::invalid(name, cause);
        let (mut head, mut rest) = with_head(Box::new(input)).map_err(unreadable)?;
        if let Some(packing) = Packing::of(&head).filter(|packing| packing.is_compression()) {
            (head, rest) = with_head(packing.decoder(Cursor::new(head).chain(rest))).map_err(unreadable)?;
        }
        if Packing::of(&head).is_some() {
            return Err(invalid(TextError::new(None, "an archive or an HDT file is read only as a source of data")));
        }
        if !is_plain_utf8(&head) {
            rest.read_to_end(&mut head).map_err(unreadable)?;
            head = decode_text(&head).map_err(invalid)?.into_bytes();
        }
        while head.starts_with(UTF8_MARK) {
            head.drain(..UTF8_MARK.len());
        }
        Ok(Self { head, rest })
    }

    pub(super) fn head(&self) -> &[u8] {
        &self.head
    }

    /// The whole text.
    pub fn into_reader(self) -> impl BufRead + 'a {
        Cursor::new(self.head).chain(self.rest)
    }
}

/// The first bytes of `input`, and the others.
pub(super) fn with_head<'a>(mut input: Box<dyn Read + 'a>) -> io::Result<(Vec<u8>, Box<dyn BufRead + 'a>)> {
    let mut head = Vec::new();
    input.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut head)?;
    Ok((head, Box::new(BufReader::with_capacity(HEAD_BYTES, input))))
}

/// The beginning of a file, well enough to tell what it is.
pub(super) fn decode_head(head: &[u8]) -> String {
    // The head may end inside a character.
    let whole = |cut| decode_served(&head[..head.len().saturating_sub(cut)], None).ok();
    let text = [0, 2].into_iter().find_map(whole).unwrap_or_else(|| String::from_utf8_lossy(head));
    text.trim_start_matches('\u{FEFF}').to_owned()
}

/// Reads a text file, as [`decode_text`] does.
pub fn read_text(path: impl AsRef<Path>) -> Result<String, FileError> {
    let path = path.as_ref();
    let bytes = std::fs::read(path).map_err(|cause| FileError::unreadable(path, cause))?;
    decode_text(&bytes).map_err(|cause| FileError::invalid(path, cause))
}

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and undoes CRLF or CR line ends.
///
/// ```
/// use sluff_endpoints::files::decode_text;
///
/// assert_eq!(decode_text(b"\xFF\xFEA\0S\0K\0\r\0\n\0").unwrap(), "ASK\n");
/// assert_eq!(decode_text(b"ASK\n# caf\xE9").unwrap_err().line(), Some(2));
/// ```
pub fn decode_text(bytes: &[u8]) -> Result<String, TextError> {
    let text = decode_served(bytes, None)?;
    Ok(if saved_with_crlf(text.as_bytes()) {
        text.replace("\r\n", "\n")
    } else if !text.contains('\n') {
        text.replace('\r', "\n")
    } else {
        text.into_owned()
    })
}

/// Whether the first line ends in CRLF. If it does not, a later CRLF is someone's data and stays.
pub(super) fn saved_with_crlf(head: &[u8]) -> bool {
    head.iter().position(|&byte| byte == b'\n').is_some_and(|end| head[..end].ends_with(b"\r"))
}

/// Decodes a body whose `Content-Type` may name a `charset`. Line ends stay as they are.
pub(crate) fn decode_served<'a>(bytes: &'a [u8], charset: Option<&str>) -> Result<Cow<'a, str>, TextError> {
    let declared = xml_encoding(bytes).map(|(_, name)| name);
    let text = if let Some((width, big_endian)) = wide_encoding(bytes) {
        Cow::Owned(decode_wide(bytes, width, big_endian)?)
    } else {
        // Servers and editors often claim Latin-1 for UTF-8, while Latin-1 text is hardly ever valid UTF-8.
        std::str::from_utf8(bytes).map(Cow::Borrowed).or_else(|error| {
            let named = declared.or(charset).or_else(|| html_encoding(bytes));
            let encoding = named.and_then(|name| Encoding::for_label(name.as_bytes()));
            let legacy = encoding.filter(|encoding| encoding.is_ascii_compatible());
            legacy.and_then(|known| known.decode_without_bom_handling_and_without_replacement(bytes)).ok_or_else(|| {
                let (valid, rest) = bytes.split_at(error.valid_up_to());
                TextError::new(
                    line_after(valid),
                    format!("byte 0x{:02X} is not UTF-8; save the text as UTF-8", rest[0]),
                )
            })
        })?
    };
    let mut text = match text {
        Cow::Borrowed(text) => Cow::Borrowed(text.trim_start_matches('\u{FEFF}')),
        Cow::Owned(text) => Cow::Owned(text.trim_start_matches('\u{FEFF}').to_owned()),
    };
    if let Some((start, name)) = xml_encoding(text.as_bytes()).filter(|(_, name)| !name.eq_ignore_ascii_case("utf-8")) {
        let range = start..start + name.len();
        text.to_mut().replace_range(range, "UTF-8");
    }
    Ok(text)
}

/// Whether text that begins so can be parsed as it is read, with no decoding first.
fn is_plain_utf8(head: &[u8]) -> bool {
    wide_encoding(head).is_none() && xml_encoding(head).is_none_or(|(_, name)| name.eq_ignore_ascii_case("utf-8"))
}

/// The width of a code unit and whether it is big-endian, from the mark or from the zeros of a first ASCII character.
fn wide_encoding(bytes: &[u8]) -> Option<(usize, bool)> {
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=0x7F, 0, 0, 0, ..] => Some((4, false)),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=0x7F, ..] => Some((4, true)),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => Some((2, false)),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => Some((2, true)),
        _ => None,
    }
}

fn decode_wide(bytes: &[u8], width: usize, big_endian: bool) -> Result<String, TextError> {
    let push_byte = |unit: u32, byte: &u8| unit << 8 | u32::from(*byte);
    let units = bytes.chunks_exact(width).map(|unit| match big_endian {
        true => unit.iter().fold(0, push_byte),
        false => unit.iter().rev().fold(0, push_byte),
    });
    let mut text = String::with_capacity(bytes.len() / width);
    let whole = if width == 2 {
        char::decode_utf16(units.map(|unit| unit as u16)).all(|next| next.map(|next| text.push(next)).is_ok())
    } else {
        units.map(char::from_u32).all(|next| next.map(|next| text.push(next)).is_some())
    };
    if whole && bytes.len().is_multiple_of(width) {
        return Ok(text);
    }
    let message = format!("the text begins as UTF-{} but does not go on so; save it as UTF-8", width * 8);
    Err(TextError::new(line_after(text.as_bytes()), message))
}

/// The offset and name of the encoding in an XML declaration.
fn xml_encoding(bytes: &[u8]) -> Option<(usize, &str)> {
    let end = bytes.iter().take(200).position(|&byte| byte == b'>')?;
    let declaration = std::str::from_utf8(&bytes[..end]).ok()?;
    if !declaration.trim_start_matches('\u{FEFF}').starts_with("<?xml") {
        return None;
    }
    let (_, rest) = declaration.split_once("encoding")?;
    let (_, rest) = rest.split_once(['"', '\''])?;
    Some((end - rest.len(), rest.split_once(['"', '\''])?.0))
}

/// The encoding that a page names in a `meta` element.
fn html_encoding(bytes: &[u8]) -> Option<&str> {
    let head = bytes[..bytes.len().min(1024)].utf8_chunks().next()?.valid();
    let lower = head.to_ascii_lowercase();
    let meta = lower.find("<meta")?;
    let name = &head[meta + lower[meta..].find("charset=")? + "charset=".len()..];
    name.trim_start_matches(['"', '\'']).split(['"', '\'', ' ', ';', '/', '>']).next()
}

fn line_after(text: &[u8]) -> u64 {
    1 + text.iter().filter(|&&byte| byte == b'\n').count() as u64
}
