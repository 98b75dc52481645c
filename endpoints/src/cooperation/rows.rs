//! Tables in transit, and the choice of some of their rows.

use super::wire::{DecodeError, Wire, require, write_all};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// Rows of ids or of terms, in which a value is spelled once and then referred to by number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rows<T> {
    width: usize,
    values: Vec<T>,
    cells: Vec<u32>,
}

impl<T> Rows<T> {
    /// The number of columns, which is never 0.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The rows.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = impl Iterator<Item = &T>> {
        self.cells.chunks(self.width).map(|row| row.iter().map(|&cell| &self.values[cell as usize]))
    }
}

impl Rows<()> {
    /// Encodes `rows` rows, whose `cells` are handles that `spell` writes as values.
    pub fn write_cells(
        (rows, width): (usize, usize),
        cells: impl Iterator<Item = u32>,
        spell: impl Fn(u32, &mut Vec<u8>),
        output: &mut Vec<u8>,
    ) {
        write_all!(output: width, rows);
        let mut numbers = FxHashMap::<u32, usize>::default();
        for cell in cells {
            if let Some(number) = numbers.get(&cell) {
                number.write(output);
            } else {
                output.push(0);
                spell(cell, output);
                numbers.insert(cell, numbers.len() + 1);
            }
        }
    }
}

impl<T: Wire> Wire for Rows<T> {
    fn write(&self, output: &mut Vec<u8>) {
        let spell = |cell: u32, output: &mut Vec<u8>| self.values[cell as usize].write(output);
        Rows::write_cells((self.iter().len(), self.width), self.cells.iter().copied(), spell, output);
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        let (width, rows) = <(usize, usize)>::read(input)?;
        require(width > 0, "rows have no columns")?;
        let (mut values, mut cells) = (Vec::new(), Vec::new());
        for _ in 0..width.saturating_mul(rows) {
            let mut number = usize::read(input)?;
            if number == 0 {
                values.push(T::read(input)?);
                number = values.len();
            }
            require(number <= values.len(), "a cell refers to a value that has not come yet")?;
            cells.push(number as u32 - 1);
        }
        Ok(Self { width, values, cells })
    }
}

/// Some rows of a table, as runs: each skips so many rows and takes so many.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Selection(Vec<(usize, usize)>);

impl Selection {
    /// The rows at `positions`, which ascend.
    pub fn new(positions: impl IntoIterator<Item = usize>) -> Self {
        let (mut runs, mut end) = (Vec::<(usize, usize)>::new(), 0);
        for position in positions {
            match runs.last_mut() {
                Some((_, taken)) if position == end => *taken += 1,
                _ => runs.push((position - end, 1)),
            }
            end = position + 1;
        }
        Self(runs)
    }

    /// The runs, as positions.
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.0.iter().scan(0_usize, |end, &(skipped, taken)| {
            let start = end.saturating_add(skipped);
            *end = start.saturating_add(taken);
            Some(start..*end)
        })
    }
}

impl Wire for Selection {
    fn write(&self, output: &mut Vec<u8>) {
        self.0.write(output);
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        Wire::read(input).map(Self)
    }
}
