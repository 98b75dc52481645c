//! Tables of GitHub's Markdown, in which terms stay text.

use crate::terminal::printable;

pub fn write_head<'a>(names: impl ExactSizeIterator<Item = &'a str>, out: &mut Vec<u8>) {
    let rule = "|---".repeat(names.len());
    write_row(names, out);
    out.extend_from_slice(format!("{rule}|\n").as_bytes());
}

pub fn write_row(cells: impl Iterator<Item = impl AsRef<str>>, out: &mut Vec<u8>) {
    let mut line = String::new();
    for cell in cells {
        line += "| ";
        for character in printable(cell.as_ref()).chars() {
            line.extend("\\`*_[]<>|&~$".contains(character).then_some('\\').into_iter().chain([character]));
        }
        line.push(' ');
    }
    out.extend_from_slice((line + "|\n").as_bytes());
}
