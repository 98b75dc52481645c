//! Workbooks in which text stays text, and a number is one only where a spreadsheet holds it exactly.

use std::io;

use oxrdf::Term;
use oxrdf::vocab::xsd;
use rust_xlsxwriter::{Format, Workbook, Worksheet, XlsxError};

pub struct Sheet {
    sheet: Worksheet,
    rows: u32,
}

impl Sheet {
    pub fn new<'a>(names: impl Iterator<Item = &'a str>) -> io::Result<Self> {
        let (mut sheet, bold) = (Worksheet::new(), Format::new().set_bold());
        for (column, name) in (0..).zip(names) {
            sheet.write_string_with_format(0, column, name, &bold).map_err(explained)?;
        }
        sheet.set_freeze_panes(1, 0).map_err(explained)?;
        Ok(Self { sheet, rows: 0 })
    }

    pub fn push<'a>(&mut self, values: impl Iterator<Item = Option<&'a Term>>) -> io::Result<()> {
        self.rows += 1;
        for (column, term) in (0..).zip(values).filter_map(|(column, term)| Some((column, term?))) {
            let (sheet, row) = (&mut self.sheet, self.rows);
            match (term, number(term)) {
                (_, Some(number)) => sheet.write_number(row, column, number),
                (Term::Literal(truth), _)
                    if truth.datatype() == xsd::BOOLEAN && matches!(truth.value(), "true" | "false") =>
                {
                    sheet.write_boolean(row, column, truth.value() == "true")
                }
                (Term::Literal(literal), _) => sheet.write_string(row, column, literal.value()),
                (Term::NamedNode(iri), _) => sheet.write_string(row, column, iri.as_str()),
                _ => sheet.write_string(row, column, term.to_string()),
            }
            .map_err(explained)?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<Vec<u8>> {
        let mut workbook = Workbook::new();
        self.sheet.autofit();
        workbook.push_worksheet(self.sheet);
        workbook.save_to_buffer().map_err(explained)
    }
}

/// Whether a spreadsheet would run this term if it came in a CSV file.
pub fn looks_like_formula(term: &Term) -> bool {
    let text = match term {
        Term::Literal(literal) => literal.value(),
        Term::NamedNode(iri) => iri.as_str(),
        _ => return false,
    };
    text.trim_start().starts_with(['=', '+', '-', '@']) && !text.parse::<f64>().is_ok_and(f64::is_finite)
}

fn number(term: &Term) -> Option<f64> {
    let Term::Literal(literal) = term else { return None };
    let (text, datatype) = (literal.value(), literal.datatype());
    let digits = text.trim_start_matches(['+', '-', '0', '.']).bytes().filter(u8::is_ascii_digit).count();
    let is_exact = [xsd::INTEGER, xsd::DECIMAL].contains(&datatype) || sluff_planner::integer_range(datatype).is_some();
    let fits = is_exact && digits <= f64::DIGITS as usize || [xsd::DOUBLE, xsd::FLOAT].contains(&datatype);
    text.parse().ok().filter(|number: &f64| fits && number.is_finite())
}

fn explained(error: XlsxError) -> io::Error {
    io::Error::other(match error {
        XlsxError::RowColumnLimitError => "a sheet holds at most 1,048,575 rows; use csv or tsv".to_owned(),
        XlsxError::MaxStringLengthExceeded => {
            "a value has more than the 32,767 characters of a cell; use csv or tsv".to_owned()
        }
        other => other.to_string(),
    })
}
