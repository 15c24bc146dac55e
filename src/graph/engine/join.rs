//! Runs the fields of an object, or the items of a list, together.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;

use async_graphql::{ServerResult, Value};
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};

use super::Budget;

/// The values of `task(0..count)` in order, or the first error once all have finished.
///
/// Most tasks finish on their first poll, and these all use one allocation.
pub async fn join_eagerly<F: Future<Output = ServerResult<Value>>>(
    count: usize,
    budget: &Budget,
    task: impl Fn(usize) -> F,
) -> ServerResult<Vec<Value>> {
    let mut values = Vec::with_capacity(count);
    let mut failure = None;
    let mut keep = |result: ServerResult<Value>| match result {
        Ok(Value::String(text)) if !budget.spend_on_text(&text) => Value::Null,
        Ok(value) => value,
        Err(error) => {
            failure.get_or_insert(error);
            Value::Null
        }
    };
    let mut waiting = Vec::new();
    let mut started = false;
    poll_fn(|cx| {
        if std::mem::replace(&mut started, true) {
            return Poll::Ready(());
        }
        let mut spare: Option<Pin<Box<F>>> = None;
        for index in (0..count).take_while(|_| budget.spend(0)) {
            let mut running = match spare.take() {
                Some(mut spare) => {
                    spare.set(task(index));
                    spare
                }
                None => Box::pin(task(index)),
            };
            match running.as_mut().poll(cx) {
                Poll::Ready(result) => {
                    values.push(keep(result));
                    spare = Some(running);
                }
                Poll::Pending => {
                    values.push(Value::Null);
                    waiting.push((index, running));
                }
            }
        }
        // Polling the waiting ones again before a wake-up would end a dataloader's wait for keys early.
        if waiting.is_empty() { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;

    if !waiting.is_empty() {
        let mut waiting: FuturesUnordered<_> =
            waiting.into_iter().map(|(index, running)| running.map(move |result| (index, result))).collect();
        while let Some((index, result)) = waiting.next().await {
            values[index] = keep(result);
        }
    }
    failure.map_or(Ok(values), Err)
}
