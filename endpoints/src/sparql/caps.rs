//! Finds out whether a silent cap has cut a response.

use oxrdf::{Literal, Variable};
use spargebra::algebra::GraphPattern;

use super::compose::{Role, query_text};
use super::cut::{is_very_round, may_be_cap};
use super::dialect::{MARKERS, Syntax};
use super::rewrite::join;
use super::text::{mentions, row_after, wrap};
use super::{Endpoint, EndpointError};
use crate::http::Meter;

/// Up to this many rows, twice as many made-up ones cost less than running the query again.
const FEW_ROWS: usize = 500;

impl Endpoint {
    /// Like [`check_for_more`](Self::check_for_more), where nothing suggests a cap.
    ///
    /// A few rows are vouched for by a longer response that is made of constants. That touches no data, and is remembered.
    pub(super) async fn rule_out_cap(&self, query: &str, rows: usize, meter: &Meter) -> Result<(), EndpointError> {
        let has_given_more = || meter.sightings().most_rows > rows;
        if rows <= FEW_ROWS && !is_very_round(rows) && self.dialect().syntax == Syntax::Full {
            let _alone = self.vouching.lock().await;
            let seen = meter.sightings().most_rows;
            if !may_be_cap(rows, seen, self.uncut_rows()) {
                return Ok(());
            }
            let made_up = MARKERS.max(2 * rows);
            match self.exchange(&query_text(made_up_rows(made_up))?, meter, &mut ()).await {
                Ok(reading) if (rows..made_up).contains(&reading.rows) => {
                    self.learn(|dialect| dialect.row_cap = Some(reading.rows))
                }
                Err(error) if error.is_budget_exhausted() => return Err(error),
                _ => {}
            }
        }
        if has_given_more() { Ok(()) } else { self.check_for_more(query, rows, meter).await }
    }

    /// Fails with [`EndpointError::Capped`] unless the answer to `query` has no more than `rows` rows.
    pub(super) async fn check_for_more(&self, query: &str, rows: usize, meter: &Meter) -> Result<(), EndpointError> {
        // A subquery can hold any query, but not every server has them.
        let is_bare = query.trim_end().ends_with('}') && !mentions(query, "VALUES");
        let check = if is_bare { row_after(query, rows) } else { wrap(query, &format!("OFFSET {rows} LIMIT 1")) };
        let mut outcome = self.exchange_patiently(&check, meter, || ()).await;
        if !is_bare && matches!(outcome, Err(EndpointError::Refused { .. })) {
            outcome = self.exchange_patiently(&row_after(query, rows), meter, || ()).await;
        }
        match outcome {
            Ok((reading, ())) if reading.rows == 0 => Ok(()),
            Ok(_) => {
                self.learn(|dialect| dialect.row_cap = Some(rows));
                Err(EndpointError::Capped(rows))
            }
            Err(error) if error.is_final() => Err(error),
            Err(_) => Err(EndpointError::Capped(rows)),
        }
    }
}

/// A subquery with at least so many rows, and no fewer than there are markers. They bind only the marker's variable.
pub(super) fn made_up_rows(rows: usize) -> GraphPattern {
    let table = |variable: Variable, length: usize| GraphPattern::Values {
        variables: vec![variable],
        bindings: (0..length).map(|number| vec![Some(Literal::from(number.to_string()).into())]).collect(),
    };
    let mut inner = table(Role::Marker.variable(), MARKERS);
    if rows > MARKERS {
        inner = join(inner, table(Role::Cell(1).variable(), rows.div_ceil(MARKERS)));
    }
    // Virtuoso passes over a branch that is a bare table.
    GraphPattern::Project { inner: Box::new(inner), variables: vec![Role::Marker.variable()] }
}
