//! Runs the fields of an object, or the items of a list, together, and writes their JSON.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;

use async_graphql::{ServerResult, Value};
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};

use super::Budget;
use super::json::Writer;

/// Fills `json` with `count` entries. `begin` starts each, and says if it wrote the value too;
/// otherwise that is the result of `task`. The first error is returned once all have finished.
///
/// Most tasks finish on their first poll, and these all use one allocation.
pub async fn join_eagerly<F: Future<Output = ServerResult<Value>>>(
    mut json: Writer,
    budget: &Budget,
    count: usize,
    begin: impl Fn(usize, &mut Writer) -> bool,
    task: impl Fn(usize) -> F,
) -> ServerResult<Value> {
    if !budget.spend(count) {
        return Ok(Value::Null);
    }
    let mut failure = None;
    let mut keep = |result: ServerResult<Value>| match result {
        Ok(Value::String(text)) if !budget.spend_on_text(text.len()) => Value::Null,
        Ok(value) => value,
        Err(error) => {
            failure.get_or_insert(Box::new(error));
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
            if begin(index, &mut json) {
                continue;
            }
            let mut running = match spare.take() {
                Some(mut spare) => {
                    spare.set(task(index));
                    spare
                }
                None => Box::pin(task(index)),
            };
            match running.as_mut().poll(cx) {
                Poll::Ready(result) => {
                    json.write(keep(result));
                    spare = Some(running);
                }
                Poll::Pending => {
                    budget.hold_for_waiting();
                    waiting.push((json.placeholder(), running));
                }
            }
        }
        // Polling the waiting ones again before a wake-up would end a dataloader's wait for keys early.
        if waiting.is_empty() { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;

    if !waiting.is_empty() {
        let mut waiting: FuturesUnordered<_> = waiting
            .into_iter()
            .map(|(placeholder, running)| running.map(move |result| (placeholder, result)))
            .collect();
        while let Some((placeholder, result)) = waiting.next().await {
            budget.release_from_waiting();
            json.fill(placeholder, keep(result));
        }
    }
    failure.map_or_else(|| Ok(Value::Binary(json.finish())), |error| Err(*error))
}
