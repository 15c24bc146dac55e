//! Reads a reply to its last page, and decodes it.

use std::collections::HashSet;
use std::sync::OnceLock;

use bytes::Bytes;
use tokio::time::Instant;

use super::announced::{AnnouncedList, ListListener};
use super::context::CallContext;
use super::retry::{PageBody, Retry};
use crate::outbound::body_text;
use crate::partner_center::api::{Error, Payload};

pub struct Pages {
    pub retry: Retry,
    pub max_pages: usize,
    pub max_reply_bytes: usize,
    pub listener: OnceLock<ListListener>,
}

pub struct Fetched {
    pub payload: Payload,
    /// Roughly the memory that `payload` takes.
    pub bytes: usize,
    pub bodies: Vec<Bytes>,
    /// When the call for the first page left: the data is at least as new as that.
    pub asked: Instant,
}

impl Pages {
    pub async fn fetch(&self, context: CallContext<'_>) -> Result<Fetched, Error> {
        let transport = &self.retry.sender.transport;
        let mut decoder = (context.request.decoder)();
        let mut target = transport.target(&context.request.start)?;
        let mut followed = HashSet::new();
        let mut bodies = Vec::new();
        let mut bytes = 0;
        let mut asked = None;
        let asked = loop {
            let PageBody { body, sent, correlation_id } =
                match self.retry.page(target, context, bodies.is_empty()).await {
                    Err(error)
                        if error.is_past_the_end()
                            && let Some(asked) = asked =>
                    {
                        break asked;
                    }
                    page => page?,
                };
            let blame = |error: Error| error.with(|details| details.correlation_id = Some(correlation_id));
            let next = decoder.feed(&body_text(&body)).map_err(blame)?;
            let asked = *asked.get_or_insert(sent);
            bytes += body.len();
            bodies.push(body);
            let Some(next) = next else { break asked };
            target = transport.target(&next).map_err(blame)?;
            if next == context.request.start || !followed.insert(next) {
                return Err(blame(Error::paging_in_circles()));
            }
            if bodies.len() >= self.max_pages {
                return Err(blame(Error::too_many_pages(self.max_pages)));
            }
            if bytes / 4 > self.max_reply_bytes {
                return Err(blame(Error::invalid("its pages together pass four times --max-reply-size")));
            }
        };
        let (payload, record_bytes) = decoder.finish()?;
        let announced = context.request.customer.filter(|_| context.request.route.policy.announced);
        if let Some((listener, customer)) = self.listener.get().zip(announced) {
            listener(AnnouncedList { customer, asked, bodies: bodies.clone() });
        }
        Ok(Fetched { payload, bytes: bytes + record_bytes, bodies, asked })
    }
}
