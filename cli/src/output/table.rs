//! Aligned columns that can be printed before the last row is known.

use std::io::Write as _;

use console::{Style, measure_text_width};

use crate::terminal::printable;

/// Rows that are held back to find the columns' widths.
const SAMPLE_ROWS: usize = 1000;
const NARROWEST_COLUMN: usize = 8;
const GAP: &str = "  ";

/// Where a table is shown.
#[derive(Clone, Copy, Debug, Default)]
pub struct Screen {
    /// Cells wrap so that lines fit this width. With none, as in a pipe, a row is always one line.
    pub width: Option<usize>,
    pub styled: bool,
}

impl Screen {
    /// The line above a section. `text` must be fit for a terminal.
    pub fn heading(self, text: &str) -> String {
        format!("{}\n", console::Style::new().force_styling(self.styled).bold().cyan().apply_to(text))
    }

    pub fn of_stdout() -> Self {
        let width = console::Term::stdout().size_checked().map(|(_, columns)| usize::from(columns));
        Self { width, styled: console::colors_enabled() }
    }
}

/// A table whose layout is fixed by its first rows. No cell is ever shortened.
pub struct Table {
    screen: Screen,
    header: Vec<String>,
    sample: Vec<Vec<String>>,
    widths: Option<Vec<usize>>,
}

impl Table {
    pub fn new(header: impl IntoIterator<Item = impl AsRef<str>>, screen: Screen) -> Self {
        Self { screen, header: made_printable(header), sample: Vec::new(), widths: None }
    }

    /// Lays out a table whose rows are all known.
    pub fn render(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>, screen: Screen) -> String {
        let mut table = Self::new(header, screen);
        table.sample = rows.into_iter().map(made_printable).collect();
        let mut out = Vec::new();
        table.finish(&mut out);
        String::from_utf8_lossy(&out).into_owned()
    }

    pub fn push(&mut self, cells: impl IntoIterator<Item = impl AsRef<str>>, out: &mut Vec<u8>) {
        let cells = made_printable(cells);
        match &self.widths {
            Some(widths) => self.write_row(&cells, widths, &Style::new(), out),
            None => self.sample.push(cells),
        }
        if self.sample.len() >= SAMPLE_ROWS {
            self.release(out);
        }
    }

    /// Whether rows are waiting for [`Self::release`].
    pub fn holds_rows(&self) -> bool {
        !self.sample.is_empty()
    }

    /// Writes the rows held back, leaving room for wider ones to come.
    pub fn release(&mut self, out: &mut Vec<u8>) {
        if self.holds_rows() {
            self.start(|width| width + width / 4 + 2, out);
        }
    }

    pub fn finish(mut self, out: &mut Vec<u8>) {
        if self.widths.is_none() {
            self.start(|width| width, out);
        }
    }

    fn start(&mut self, with_room: impl Fn(usize) -> usize, out: &mut Vec<u8>) {
        let sample = std::mem::take(&mut self.sample);
        let widest = |column: usize| {
            let cells = sample.iter().chain([&self.header]).filter_map(|row| row.get(column));
            cells.map(|cell| measure_text_width(cell)).max().unwrap_or(0)
        };
        let needed: Vec<usize> = (0..self.header.len()).map(widest).collect();
        let roomy: Vec<usize> = needed.iter().map(|&width| with_room(width)).collect();
        let widths = match self.screen.width.map(|line| line.saturating_sub(GAP.len() * needed.len().saturating_sub(1)))
        {
            Some(line) if roomy.iter().sum::<usize>() > line => narrowed(needed, line),
            _ => roomy,
        };
        let style = Style::new().force_styling(self.screen.styled);
        let rule: Vec<String> = widths.iter().map(|&width| "─".repeat(width)).collect();
        self.write_row(&self.header, &widths, &style.clone().bold(), out);
        self.write_row(&rule, &widths, &style.dim(), out);
        for row in &sample {
            self.write_row(row, &widths, &Style::new(), out);
        }
        self.widths = Some(widths);
    }

    fn write_row(&self, cells: &[String], widths: &[usize], style: &Style, out: &mut Vec<u8>) {
        let mut rests: Vec<&str> = cells.iter().map(String::as_str).collect();
        loop {
            let mut line = String::new();
            for (rest, &width) in rests.iter_mut().zip(widths) {
                let (piece, after) =
                    if self.screen.width.is_some() { split_at_width(rest, width) } else { (*rest, "") };
                line.push_str(piece);
                line.extend(std::iter::repeat_n(' ', width.saturating_sub(measure_text_width(piece))));
                line.push_str(GAP);
                *rest = after;
            }
            let _ = writeln!(out, "{}", style.apply_to(line.trim_end()));
            if rests.iter().take(widths.len()).all(|rest| rest.is_empty()) {
                return;
            }
        }
    }
}

fn made_printable(cells: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<String> {
    cells.into_iter().map(|cell| printable(cell.as_ref()).into_owned()).collect()
}

/// Caps the widest columns until all fit the line.
fn narrowed(widths: Vec<usize>, line: usize) -> Vec<usize> {
    let fits = |cap: &usize| widths.iter().map(|width| width.min(cap)).sum::<usize>() <= line;
    let cap = (NARROWEST_COLUMN..=line).rev().find(fits).unwrap_or(NARROWEST_COLUMN);
    widths.into_iter().map(|width| width.min(cap)).collect()
}

/// The longest start of `text` that fits, ending after a space if there is one, and the rest.
fn split_at_width(text: &str, width: usize) -> (&str, &str) {
    let mut used = 0;
    for (offset, character) in text.char_indices() {
        used += if character.is_ascii() { 1 } else { measure_text_width(character.encode_utf8(&mut [0; 4])) };
        if used > width && offset > 0 {
            return text.split_at(text[..offset].rfind(' ').map_or(offset, |space| space + 1));
        }
    }
    (text, "")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn render(width: Option<usize>, row: [&str; 2]) -> String {
        Table::render(&["a", "b"], [row.map(String::from).to_vec()], Screen { width, styled: false })
    }

    #[test]
    fn wide_characters_take_two_cells() {
        assert_eq!(render(None, ["日本", "x"]), "a     b\n────  ─\n日本  x\n");
    }

    #[test]
    fn a_narrow_screen_wraps_the_widest_column_and_loses_nothing() {
        assert_eq!(
            render(Some(14), ["one two three-four-five", "xy"]),
            "a           b\n──────────  ──\none two     xy\nthree-four\n-five\n"
        );
    }
}
