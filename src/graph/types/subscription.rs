use super::book::SubscriptionBook;
use super::book::changes::{SubscriptionChange, feed_reader};
use super::prelude::*;
use crate::graph::stream::Followed;

pub struct Subscription;

impl FastPath for Subscription {}

/// Changes as they happen, over WebSocket, server-sent events or multipart. It needs `--book`.
#[Object(crate = "engine")]
impl Subscription {
    /// The book's changes to the customers that you may see, a batch at a time. The first batch comes at once, even if it is empty.
    async fn subscription_changes(
        &self,
        ctx: &Context<'_>,
        #[graphql(
            desc = "The `cursor` of the last batch that you had, or one from the book's feed. Left out, it starts from now."
        )]
        after: Option<String>,
        #[graphql(desc = "Keeps only this customer's changes.")] customer_id: Option<ID>,
    ) -> Result<Option<SubscriptionChangeBatch>> {
        let book = SubscriptionBook::open(ctx)?;
        let customer = customer_id.map(|id| parse_id("customerId", &id)).transpose()?;
        let reader = feed_reader(ctx, customer)?;
        let stream = engine::execution(ctx).stream.as_ref();
        let stream = stream.ok_or_else(|| Fault::new(Code::Internal, "A subscription ran outside a stream."))?;
        let sent = stream.sent.lock().clone().map(|sent| sent.position);
        let after = sent.as_ref().map(|position| position.cursor.clone()).or(after);
        let batch = match sent.and_then(|position| book.0.batch_in_hand(&reader, &position)) {
            Some(batch) => batch,
            None => book.ask(ctx, book.0.read_batch(&reader, after.as_deref())).await?,
        };
        let cursor = batch.end.cursor.clone();
        *stream.read.lock() = Some((Followed { position: batch.end, customer }, !batch.changes.is_empty()));
        Ok(Some(SubscriptionChangeBatch { after, cursor, changes: SubscriptionChange::all(&book, batch.changes) }))
    }
}

pub struct SubscriptionChangeBatch {
    after: Option<String>,
    cursor: String,
    changes: Vec<SubscriptionChange>,
}

impl FastPath for SubscriptionChangeBatch {}

/// Up to 100 changes, oldest first.
#[Object(crate = "engine")]
impl SubscriptionChangeBatch {
    /// The `cursor` of the batch before. If your last cursor differs, a gateway has dropped a batch: subscribe again with your cursor.
    fn after(&self) -> Option<&str> {
        self.after.as_deref()
    }

    /// Pass it as `after` to go on behind this batch, on any replica.
    fn cursor(&self) -> &str {
        &self.cursor
    }

    /// The changes.
    fn changes(&self) -> Items<&SubscriptionChange> {
        self.changes.iter().collect()
    }
}
