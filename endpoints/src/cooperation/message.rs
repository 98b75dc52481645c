//! What is said to a host, and what it replies.

use super::wire::{DecodeError, Wire, read_list, record, write_all};
use super::{Id, KeyForm, KeySet, Selection, TableName, ViewName};
use sluff_planner::statistics::Cardinality;

const VERSION: u64 = 1;
/// The most molecules, tables, columns, conditions or sources in one list.
const MAX_ITEMS: usize = 64;

/// A request to a host. A molecule is written as a `SELECT` of its columns.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// Count the matches of molecules. The reply is a list of [`Cardinality`].
    Count {
        /// What to count.
        molecules: Vec<String>,
        /// Where counting may stop.
        cap: usize,
    },
    /// Keep the matches of each molecule as a table. The reply is [`Opened`].
    Open {
        /// What to keep. Their blank nodes share a scope.
        molecules: Vec<String>,
    },
    /// Send the keys of a column. The reply is a [`KeySet`].
    Keys {
        /// The table.
        view: ViewName,
        /// The column.
        column: usize,
        /// How to send them.
        form: KeyForm,
    },
    /// Drop the rows that fail a condition. The reply is [`Reduced`].
    Reduce {
        /// The table.
        table: TableName,
        /// What a row must meet.
        conditions: Vec<Condition>,
    },
    /// Send some columns of all rows. The reply is [`Rows`](super::Rows) of ids.
    Ids {
        /// The table.
        table: TableName,
        /// The columns.
        columns: Vec<usize>,
    },
    /// Send all columns of some rows. The reply is [`Rows`](super::Rows) of terms.
    Terms {
        /// The table.
        table: TableName,
        /// The rows.
        rows: Selection,
        /// Whether to drop the table afterwards.
        closes: bool,
    },
    /// Drop tables. The reply is the number that were still there.
    Close {
        /// The tables.
        tables: Vec<TableName>,
    },
    /// Send a summary of the data. The reply is an optional [`DataSummary`](super::DataSummary), and a host may refuse.
    Summarize,
}

/// A semi-join: the key in `column` must be in one of `sources`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Condition {
    /// A column of the table to reduce.
    pub column: usize,
    /// All that hold matches of the other molecule.
    pub sources: Vec<KeySource>,
}

/// Where a host finds keys.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum KeySource {
    /// In the message.
    Given(KeySet),
    /// In a table.
    Table {
        /// The peer that has it, or `None` for the host itself.
        peer: Option<Id>,
        /// The table.
        view: ViewName,
        /// Its column.
        column: usize,
    },
}

/// The state of a table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary {
    /// Its rows.
    pub rows: usize,
    /// The distinct keys of each column.
    pub keys: Vec<usize>,
    /// Whether a row holds a blank node.
    pub has_blank_nodes: bool,
}
record!(Summary { rows, keys, has_blank_nodes });

/// The reply to [`Message::Open`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Opened {
    /// What the host's peers call it, if that does not follow from the address that the mediator used.
    pub identity: Option<Id>,
    /// The hosts that it will ask for keys.
    pub peers: Vec<Id>,
    /// A table for each molecule.
    pub tables: Vec<(TableName, Summary)>,
}
record!(Opened { identity, peers, tables });

/// The reply to [`Message::Reduce`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reduced {
    /// What is left.
    pub summary: Summary,
    /// The bytes that the host exchanged with its peers.
    pub peer_bytes: u64,
}
record!(Reduced { summary, peer_bytes });

impl Wire for Message {
    fn write(&self, output: &mut Vec<u8>) {
        VERSION.write(output);
        match self {
            Self::Count { molecules, cap } => write_all!(output: b'C', molecules, cap),
            Self::Open { molecules } => write_all!(output: b'O', molecules),
            Self::Keys { view, column, form } => write_all!(output: b'K', view, column, form),
            Self::Reduce { table, conditions } => write_all!(output: b'R', table, conditions),
            Self::Ids { table, columns } => write_all!(output: b'I', table, columns),
            Self::Terms { table, rows, closes } => write_all!(output: b'T', table, rows, closes),
            Self::Close { tables } => write_all!(output: b'X', tables),
            Self::Summarize => output.push(b'S'),
        }
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        let version = u64::read(input)?;
        if version != VERSION {
            return Err(DecodeError::Version(version));
        }
        Ok(match u8::read(input)? {
            b'C' => Self::Count { molecules: read_list(input, MAX_ITEMS)?, cap: Wire::read(input)? },
            b'O' => Self::Open { molecules: read_list(input, MAX_ITEMS)? },
            b'K' => Self::Keys { view: Wire::read(input)?, column: Wire::read(input)?, form: Wire::read(input)? },
            b'R' => Self::Reduce { table: Wire::read(input)?, conditions: read_list(input, MAX_ITEMS)? },
            b'I' => Self::Ids { table: Wire::read(input)?, columns: read_list(input, MAX_ITEMS)? },
            b'T' => Self::Terms { table: Wire::read(input)?, rows: Wire::read(input)?, closes: Wire::read(input)? },
            b'X' => Self::Close { tables: read_list(input, MAX_ITEMS)? },
            b'S' => Self::Summarize,
            _ => return Err(DecodeError::Malformed("the operation is unknown")),
        })
    }
}

impl Wire for Condition {
    fn write(&self, output: &mut Vec<u8>) {
        write_all!(output: self.column, self.sources);
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        Ok(Self { column: Wire::read(input)?, sources: read_list(input, MAX_ITEMS)? })
    }
}

impl Wire for KeySource {
    fn write(&self, output: &mut Vec<u8>) {
        match self {
            Self::Given(keys) => write_all!(output: 0_u8, keys),
            Self::Table { peer, view, column } => write_all!(output: 1_u8, peer, view, column),
        }
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        match u8::read(input)? {
            0 => Wire::read(input).map(Self::Given),
            1 => Ok(Self::Table { peer: Wire::read(input)?, view: Wire::read(input)?, column: Wire::read(input)? }),
            _ => Err(DecodeError::Malformed("a source of keys is of an unknown kind")),
        }
    }
}

impl Wire for Cardinality {
    fn write(&self, output: &mut Vec<u8>) {
        match self {
            Self::Unknown | Self::About(_) => output.push(0),
            Self::Exact(count) => write_all!(output: 1_u8, count),
            Self::AtLeast(count) => write_all!(output: 2_u8, count),
        }
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        match u8::read(input)? {
            0 => Ok(Self::Unknown),
            1 => Wire::read(input).map(Self::Exact),
            2 => Wire::read(input).map(Self::AtLeast),
            _ => Err(DecodeError::Malformed("a cardinality is of an unknown kind")),
        }
    }
}
