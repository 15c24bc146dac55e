//! Tells the operator how far the book has come: in the metrics, in the log, and on a terminal.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::service::Book;
use super::status::Status;
use crate::access::Caller;
use crate::database::Error;
use crate::database::book::Counts;
use crate::telemetry::{metrics, progress};

const LOG_INTERVAL: Duration = Duration::from_secs(10);
const BAR_INTERVAL: Duration = Duration::from_secs(1);
const FAILURES_NAMED: i64 = 5;

#[derive(Default)]
struct Reported {
    /// When this process first saw the load, and how many had been tried then.
    start: Option<(Instant, i64)>,
    last_line: Option<(Instant, [i64; 2])>,
    is_complete: bool,
}

impl Book {
    pub(super) async fn report(self: Arc<Self>) {
        let mut reported = Reported::default();
        loop {
            // The worker and the database's own checks report a failure.
            self.report_once(&mut reported).await.ok();
            let shows_a_bar = !reported.is_complete && progress::has_a_terminal();
            let interval = if shows_a_bar { BAR_INTERVAL } else { LOG_INTERVAL };
            tokio::time::timeout(interval, self.progressed.notified()).await.ok();
        }
    }

    /// The first few, each with the kind of its failure.
    async fn failed_customers(&self) -> Result<Option<String>, Error> {
        let failures = self.database.book_failures(&Caller::service(), FAILURES_NAMED).await?;
        let named: Vec<_> = failures.iter().map(|(id, kind)| format!("{id} ({kind})")).collect();
        Ok((!named.is_empty()).then(|| named.join(", ")))
    }

    /// At the pace so far, and no sooner than the quota allows. `None` until there is a pace.
    fn time_left(&self, (since, tried_before): (Instant, i64), counts: &Counts) -> Option<Duration> {
        let (done, left) = (counts.tried - tried_before, (counts.customers - counts.tried).max(0));
        let at_this_pace = (done > 0).then(|| since.elapsed().mul_f64(left as f64 / done as f64));
        let at_the_quota = Some(self.time_to_read(left as usize)).filter(|time| !time.is_zero());
        at_this_pace.max(at_the_quota).map(|time| Duration::from_secs(time.as_secs() + 1))
    }

    async fn report_once(&self, reported: &mut Reported) -> Result<(), Error> {
        let state = self.database.ask_book_state().await?;
        let Status { is_complete, counts, .. } = self.status_of(&state, &Caller::service()).await?;
        let Counts { customers, tried, read, failed, oldest_read_at } = counts;
        metrics().book.publish(is_complete, [customers, read, failed], oldest_read_at, state.polled_at);
        if is_complete {
            progress::clear();
            if !std::mem::replace(&mut reported.is_complete, true) {
                let failed_customers = self.failed_customers().await?;
                tracing::info!(customers, read, failed, failed_customers, "the book is complete");
            }
            return Ok(());
        }
        let time_left = self.time_left(*reported.start.get_or_insert((Instant::now(), tried)), &counts);
        let time_left = time_left.map_or("unknown".into(), |time| humantime::format_duration(time).to_string());
        let percent = 100 * tried / customers.max(1);
        if progress::has_a_terminal() {
            let message = format!("book: {percent}% of {customers} customers, {failed} failed, time left {time_left}");
            progress::show(tried as u64, customers.max(1) as u64, message);
            return Ok(());
        }
        let is_news = |(at, [had, had_tried]): (Instant, [i64; 2])| {
            had != customers || (had_tried != tried && at.elapsed() >= LOG_INTERVAL)
        };
        if reported.last_line.is_none_or(is_news) {
            reported.last_line = Some((Instant::now(), [customers, tried]));
            let failed_customers = self.failed_customers().await?;
            tracing::info!(percent, customers, tried, time_left, failed, failed_customers, "the book is loading");
        }
        Ok(())
    }
}
