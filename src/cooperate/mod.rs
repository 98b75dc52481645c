//! Semi-joins that hosts carry out among themselves: algorithms 2 and 3 of the Avalanche paper.
//!
//! Take `?paper :author ?person . ?person :memberOf ?group`, with 200,000 matches each on hosts A and B and few people in
//! common. [`choice`] finds that moving them costs more than leaving them. Each host keeps its matches as a table
//! ([`join`]). B drops the rows whose person A lacks, then A those whose person B has dropped ([`semi_joins`]). The ids of
//! what is left come here and are [merged](merge), and only the rows that join are fetched as terms ([`materialize`]).
//!
//! The outcome is the same molecules with fewer matches, which the executor joins as it would any others. So every step
//! may keep too much, none may drop a row of a solution, and after any failure the molecules go on as they were.

mod choice;
mod join;
mod materialize;
mod merge;
mod semi_joins;

use crate::access::Access;
use crate::access::Input;
use choice::Choice;
use join::Join;
use sluff_endpoints::cooperation::CooperationError;
use std::time::Duration;
use tokio::time::timeout;

/// Tables expire by themselves, so closing them is not worth a long wait.
const CLOSING_TIME: Duration = Duration::from_secs(1);

/// Why hosts did not finish a join.
#[derive(Debug, thiserror::Error)]
enum Setback {
    #[error("{url}: {error}")]
    Host { url: String, error: CooperationError },
    #[error("it took more than {} s", .0.as_secs())]
    TooSlow(Duration),
}

/// The inputs of a join, with the matches that cannot be part of a solution left on their hosts where that pays.
pub(crate) async fn reduce(access: &Access, mut inputs: Vec<Input>) -> Vec<Input> {
    let Some(choice) = Choice::make(access, &inputs).await else { return inputs };
    let patience = choice.patience;
    let mut join = Join::new(access, &inputs, choice);
    let outcome = timeout(patience, carry_out(&mut join)).await.unwrap_or(Err(Setback::TooSlow(patience)));
    _ = timeout(CLOSING_TIME, join.close()).await;
    match outcome {
        Ok(reduced) => reduced.into_iter().for_each(|(index, input)| inputs[index] = input),
        Err(setback) => {
            access.context.journal.note(format!("A cooperative join went on through plain SPARQL: {setback}"))
        }
    }
    inputs
}

async fn carry_out(join: &mut Join<'_>) -> Result<Vec<(usize, Input)>, Setback> {
    join.open().await?;
    let (opened, hosts) = (join.rows_on_hosts(), join.hosts.len());
    let peer_bytes = semi_joins::run(join).await?;
    let (reduced, fetched) = materialize::run(join).await?;
    let on = if hosts == 1 { "1 host".to_owned() } else { format!("{hosts} hosts") };
    join.access.context.journal.note(format!(
        "A cooperative join on {on} fetched {fetched} of {opened} matches; {peer_bytes} bytes went from host to host."
    ));
    Ok(reduced)
}
