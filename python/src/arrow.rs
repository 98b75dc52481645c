//! Gives each column the Arrow type that holds all its values exactly, and text where none does.

use crate::rows::{Chunk, Column, Rows};
use arrow_array::{
    ArrayRef, BooleanArray, Date32Array, Decimal128Array, Float64Array, Int64Array, LargeStringArray, RecordBatch,
    RecordBatchOptions, TimestampMicrosecondArray,
};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};
use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, Timelike};
use oxrdf::Term;
use oxrdf::vocab::xsd;
use std::sync::Arc;

const DECIMAL_DIGITS: u8 = 38;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Boolean,
    Integer,
    Decimal,
    Double,
    Date,
    DateTime,
    Text,
}

/// A column with its type.
pub struct Typed {
    pub arrays: Vec<ArrayRef>,
    /// Whether it is text for want of a type, though it has numbers, truth values or times.
    pub is_mixed: bool,
}

impl Kind {
    fn of(model: &Term) -> Self {
        let Term::Literal(literal) = model else { return Self::Text };
        match literal.datatype() {
            xsd::BOOLEAN => Self::Boolean,
            xsd::DECIMAL => Self::Decimal,
            xsd::DOUBLE | xsd::FLOAT => Self::Double,
            xsd::DATE => Self::Date,
            xsd::DATE_TIME | xsd::DATE_TIME_STAMP => Self::DateTime,
            other if other == xsd::INTEGER || sluff_planner::integer_range(other).is_some() => Self::Integer,
            _ => Self::Text,
        }
    }
}

pub fn typed(rows: &Rows, at: usize) -> Typed {
    let of_model: Vec<_> = rows.models.iter().map(Kind::of).collect();
    let columns: Vec<_> = rows.chunks.iter().map(|chunk| &chunk.columns[at]).collect();
    let all = Cells { columns: &columns, kinds: &of_model };
    let mut kinds = Vec::new();
    for (kind, _) in columns.iter().flat_map(|column| all.of(column)).flatten() {
        if !kinds.contains(&kind) {
            kinds.push(kind);
        }
    }
    let only = |allowed: &[Kind]| !kinds.is_empty() && kinds.iter().all(|kind| allowed.contains(kind));
    let typed = match kinds[..] {
        [Kind::Boolean] => all.convert::<_, BooleanArray>(|_, text| boolean(text), |array| array),
        [Kind::Integer] => {
            all.convert::<_, Int64Array>(|_, text| text.parse::<i64>().ok(), |array| array).or_else(|| all.decimals())
        }
        [Kind::Date] => all.convert::<_, Date32Array>(|_, text| date(text), |array| array),
        [Kind::DateTime] => all
            .convert::<_, TimestampMicrosecondArray>(
                |_, text| micros(DateTime::parse_from_rfc3339(text).ok()?.naive_utc(), text),
                |array| array.with_timezone("UTC"),
            )
            .or_else(|| {
                all.convert::<_, TimestampMicrosecondArray>(|_, text| micros(text.parse().ok()?, text), |array| array)
            }),
        _ if only(&[Kind::Integer, Kind::Decimal, Kind::Double]) => {
            let exact = || if kinds.contains(&Kind::Double) { None } else { all.decimals() };
            all.convert::<_, Float64Array>(double, |array| array).or_else(exact)
        }
        _ => None,
    };
    let texts = || columns.iter().map(|column| Arc::new(column.texts.clone()) as ArrayRef).collect();
    Typed {
        is_mixed: typed.is_none() && kinds.iter().any(|kind| *kind != Kind::Text),
        arrays: typed.unwrap_or_else(texts),
    }
}

/// `provenance` is how many of the last `names` are columns of axioms and of sources.
pub fn batches(rows: &Rows, names: &[String], provenance: usize) -> Result<(SchemaRef, Vec<RecordBatch>), ArrowError> {
    let mut columns: Vec<_> = (0..names.len() - provenance).map(|at| typed(rows, at).arrays).collect();
    for (part, separator) in [(1, "; "), (0, " ")].into_iter().skip(2 - provenance) {
        let array = |chunk: &Chunk| {
            LargeStringArray::from_iter_values(chunk.provenance.iter().map(|row| row[part].join(separator)))
        };
        columns.push(rows.chunks.iter().map(|chunk| Arc::new(array(chunk)) as ArrayRef).collect());
    }
    let field = |(name, arrays): (&String, &Vec<ArrayRef>)| {
        Field::new(name, arrays.first().map_or(DataType::LargeUtf8, |array| array.data_type().clone()), true)
    };
    let schema = Arc::new(Schema::new(names.iter().zip(&columns).map(field).collect::<Vec<_>>()));
    let batch = |(at, chunk): (usize, &Chunk)| {
        let options = RecordBatchOptions::new().with_row_count(Some(chunk.len));
        RecordBatch::try_new_with_options(
            Arc::clone(&schema),
            columns.iter().map(|arrays| Arc::clone(&arrays[at])).collect(),
            &options,
        )
    };
    let batches = rows.chunks.iter().enumerate().map(batch).collect::<Result<_, _>>()?;
    Ok((schema, batches))
}

struct Cells<'a> {
    columns: &'a [&'a Column],
    kinds: &'a [Kind],
}

impl<'a> Cells<'a> {
    fn of(&self, column: &'a Column) -> impl Iterator<Item = Option<(Kind, &'a str)>> {
        column
            .texts
            .iter()
            .zip(&column.models)
            .map(|(text, model)| text.map(|text| (self.kinds[*model as usize], text)))
    }

    /// `None` if `read` refuses a cell.
    fn convert<T, A>(&self, read: impl Fn(Kind, &str) -> Option<T>, finish: impl Fn(A) -> A) -> Option<Vec<ArrayRef>>
    where
        A: FromIterator<Option<T>> + arrow_array::Array + 'static,
    {
        let cell = |cell: Option<(Kind, &str)>| cell.map_or(Some(None), |(kind, text)| read(kind, text).map(Some));
        self.columns
            .iter()
            .map(|column| Some(Arc::new(finish(self.of(column).map(cell).collect::<Option<A>>()?)) as ArrayRef))
            .collect()
    }

    fn decimals(&self) -> Option<Vec<ArrayRef>> {
        let cells = self.columns.iter().flat_map(|column| self.of(column)).flatten();
        let scale = cells.filter_map(|(_, text)| digits(text)).map(|(_, _, fraction)| fraction.len()).max()?;
        let read = |_, text: &str| {
            let (sign, whole, fraction) =
                digits(text).filter(|(_, whole, _)| whole.len() + scale <= DECIMAL_DIGITS.into())?;
            format!("{sign}0{whole}{fraction:0<scale$}").parse::<i128>().ok()
        };
        self.convert::<_, Decimal128Array>(read, |array| {
            array.with_data_type(DataType::Decimal128(DECIMAL_DIGITS, scale as i8))
        })
    }
}

/// The sign of a decimal, and its digits before and after the point without idle zeros.
fn digits(text: &str) -> Option<(&str, &str, &str)> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let is_number =
        whole.len() + fraction.len() > 0 && whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    is_number.then(|| {
        (if text.starts_with('-') { "-" } else { "" }, whole.trim_start_matches('0'), fraction.trim_end_matches('0'))
    })
}

fn boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

/// An integer or decimal counts only if the double prints as the same number.
fn double(kind: Kind, text: &str) -> Option<f64> {
    let value = text.parse::<f64>().ok()?;
    if kind == Kind::Double {
        return (value.is_finite() || matches!(text, "INF" | "+INF" | "-INF" | "NaN")).then_some(value);
    }
    let (_, whole, fraction) = digits(text)?;
    let is_short = whole.len() + fraction.len() <= f64::DIGITS as usize;
    (is_short || digits(&value.to_string()) == digits(text)).then_some(value)
}

/// Python has no other years.
fn has_common_year(date: NaiveDate) -> bool {
    (1..=9999).contains(&date.year())
}

fn date(text: &str) -> Option<i32> {
    let date =
        text.parse::<NaiveDate>().ok().filter(|date| has_common_year(*date) && text.len() == "2000-01-01".len())?;
    i32::try_from(date.signed_duration_since(DateTime::UNIX_EPOCH.date_naive()).num_days()).ok()
}

fn micros(time: NaiveDateTime, text: &str) -> Option<i64> {
    let fraction = text.split_once('.').map_or("", |(_, rest)| rest.split(['Z', '+', '-']).next().unwrap_or(rest));
    let is_exact = fraction.trim_end_matches('0').len() <= 6 && time.nanosecond() < 1_000_000_000;
    (is_exact && has_common_year(time.date())).then(|| time.and_utc().timestamp_micros())
}
