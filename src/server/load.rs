//! Keeps one caller's requests from taking the memory or the threads that the others need.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::task::Poll;

use axum::http::{StatusCode, header};
use tokio::sync::Semaphore;

use super::reply::Refusal;
use crate::access::Caller;
use crate::graph::{Limits, Reservation};
use crate::per_caller::PerCaller;

/// A body or a response up to this size is too small to count.
pub const SMALL_BYTES: usize = 8 << 10;

pub struct Loads {
    memory: PerCaller<AtomicUsize>,
    values_for_one_caller: usize,
    threads: Arc<PerCaller<Semaphore>>,
    threads_for_one_caller: usize,
}

/// What one request takes.
pub struct Load {
    pub memory: Arc<Reservation>,
    is_heavy: AtomicBool,
    account: Arc<str>,
    threads: Arc<PerCaller<Semaphore>>,
    threads_for_one_caller: usize,
}

impl Loads {
    pub fn new(limits: &Limits) -> Self {
        Self {
            memory: PerCaller::default(),
            values_for_one_caller: limits.values_for_one_caller(),
            threads: Arc::default(),
            threads_for_one_caller: std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2)),
        }
    }

    pub fn of(&self, caller: &Caller) -> Load {
        let memory = self.memory.get(&caller.account, AtomicUsize::default);
        Load {
            memory: Arc::new(Reservation::new(memory, self.values_for_one_caller)),
            is_heavy: AtomicBool::new(false),
            account: caller.account.clone(),
            threads: self.threads.clone(),
            threads_for_one_caller: self.threads_for_one_caller,
        }
    }
}

pub fn out_of_memory() -> Refusal {
    let refusal = Refusal::with_status(StatusCode::SERVICE_UNAVAILABLE, Limits::too_much_held());
    refusal.with_header(header::RETRY_AFTER, "1")
}

/// Returns `Pending` once, for a task that has already arranged to be woken.
async fn woken() {
    let mut has_waited = false;
    poll_fn(|_| if std::mem::replace(&mut has_waited, true) { Poll::Ready(()) } else { Poll::Pending }).await;
}

impl Load {
    pub fn is_heavy(&self) -> bool {
        self.is_heavy.load(Relaxed)
    }

    /// Call it before work that can take more than a few milliseconds.
    pub async fn turn_heavy(&self) {
        if !self.is_heavy.swap(true, Relaxed) {
            tokio::task::yield_now().await;
        }
    }

    /// Runs a request. Once it is heavy, each step waits for one of its caller's turns, and leaves the runtime's threads
    /// to the other requests.
    pub async fn run<T>(&self, request: impl Future<Output = T>) -> T {
        let mut request = pin!(request);
        loop {
            let step = if self.is_heavy() {
                let _turn = self.threads.place(&self.account, self.threads_for_one_caller).await;
                poll_fn(|cx| Poll::Ready(tokio::task::block_in_place(|| request.as_mut().poll(cx)))).await
            } else {
                poll_fn(|cx| Poll::Ready(request.as_mut().poll(cx))).await
            };
            match step {
                Poll::Ready(result) => return result,
                Poll::Pending => woken().await,
            }
        }
    }
}
