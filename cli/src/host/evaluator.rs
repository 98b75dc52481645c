//! Has the engine answer a host's queries, so that they mean what they would over its files.

use std::sync::Arc;

use axum::http::StatusCode;
use bytes::Bytes;
use futures::StreamExt;
use sluff::{Cause, Federation, Query, Verdict};
use sluff_host::protocol::{Accept, QueryRequest, Refusal, internal};
use sluff_host::{Evaluator, HostOptions};

use crate::batches::ready_rows;
use crate::output::{Encoder, Format, Prefixes};

pub fn over(federation: Federation, options: &HostOptions) -> Evaluator {
    let (memory, time_limit) = (options.query_memory, options.time_limit);
    Arc::new(move |request: QueryRequest, accept: &Accept| {
        let mut query = Query::parse(&request.query).map_err(Refusal::bad_request)?;
        if request.dataset().is_some() {
            query = query.with_dataset(request.default_graphs, request.named_graphs);
        }
        let query = query.with_memory_limit(memory).with_timeout(time_limit).with_untrusted_addresses();
        let (format, media_type) = Format::negotiate(&query, accept)?;
        let (prefixes, mut buffer) = (Prefixes::of_query(&request.query, &query), Vec::new());
        let mut encoder = Encoder::start(format, &query, prefixes, false, &mut buffer).map_err(internal)?;
        let mut answer = federation.query(&query).map_err(Refusal::bad_request)?;
        let chunks = async_stream::try_stream! {
            while let Some(rows) = ready_rows(&mut answer).await {
                rows.iter().try_for_each(|row| encoder.row(row, &mut buffer)).map_err(internal)?;
                yield Bytes::from(std::mem::take(&mut buffer));
            }
            let report = answer.report().await;
            if report.verdict != Verdict::Complete {
                Err(Refusal::new(status(report.cause), &report))?;
            }
            encoder.finish(&mut buffer).map_err(internal)?;
            yield Bytes::from(buffer);
        };
        Ok((media_type, chunks.boxed()))
    })
}

fn status(cause: Option<Cause>) -> StatusCode {
    match cause {
        Some(Cause::MemoryLimit) => StatusCode::INSUFFICIENT_STORAGE,
        Some(Cause::Timeout) => StatusCode::GATEWAY_TIMEOUT,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    }
}
