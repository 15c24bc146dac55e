//! What the runs of one subscription share. Its operation runs anew for each batch.

use parking_lot::Mutex;

use crate::access::Caller;
use crate::book::{Position, Tail};
use crate::partner_center::Guid;

#[derive(Clone)]
pub struct Followed {
    pub position: Position,
    /// The one customer that it asked for.
    pub customer: Option<Guid>,
}

#[derive(Default)]
pub struct StreamState {
    /// The end of the last batch that was sent.
    pub(super) sent: Mutex<Option<Followed>>,
    /// The end of the batch that this run has read, and whether it has changes.
    pub(super) read: Mutex<Option<(Followed, bool)>>,
}

pub enum Run {
    Send,
    /// It found nothing new.
    Skip,
    /// It has no batch, and its errors say why.
    Failed,
}

impl StreamState {
    /// After a run. The position moves only past a batch that `is_delivered`.
    pub fn finish_run(&self, is_delivered: bool) -> Run {
        let Some((end, has_changes)) = self.read.lock().take().filter(|_| is_delivered) else { return Run::Failed };
        let is_first = self.sent.lock().replace(end).is_none();
        if has_changes || is_first { Run::Send } else { Run::Skip }
    }

    pub fn rewind(&self) {
        self.sent.lock().iter_mut().for_each(|sent| sent.position.rewind());
    }

    /// Whether a run is worth it.
    pub fn has_more(&self, caller: &Caller, tail: &Tail) -> bool {
        let mut sent = self.sent.lock();
        let Some(Followed { position, customer }) = &mut *sent else { return true };
        match customer.map(|customer| caller.narrowed_to(customer)) {
            None => tail.has_more_for(caller, position),
            Some(Ok(narrowed)) => tail.has_more_for(&narrowed, position),
            // The run then says that it is forbidden.
            Some(Err(_)) => true,
        }
    }
}
