//! Semi-joins that hosts carry out among themselves.

use crate::execute::Input;
use crate::run::Run;
use std::sync::Arc;

/// The inputs of a join, with the matches that cannot be part of a solution left on their hosts where that pays.
pub(crate) async fn reduce(_run: &Arc<Run>, inputs: Vec<Input>) -> Vec<Input> {
    inputs
}
