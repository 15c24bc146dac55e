//! Something of which each caller has one, for as long as any of its requests holds it.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

pub struct PerCaller<T>(Mutex<HashMap<Arc<str>, Weak<T>>>);

impl<T> Default for PerCaller<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> PerCaller<T> {
    pub fn get(&self, account: &Arc<str>, make: impl FnOnce() -> T) -> Arc<T> {
        let mut all = self.0.lock();
        all.get(account).and_then(Weak::upgrade).unwrap_or_else(|| {
            if all.len() == all.capacity() {
                all.retain(|_, own| own.strong_count() > 0);
            }
            let own = Arc::new(make());
            all.insert(account.clone(), Arc::downgrade(&own));
            own
        })
    }
}

impl PerCaller<Semaphore> {
    /// Waits for one of the caller's `places`. Taken before a common queue, it keeps one caller from filling that.
    pub async fn place(&self, account: &Arc<str>, places: usize) -> Option<OwnedSemaphorePermit> {
        self.get(account, || Semaphore::new(places)).acquire_owned().await.ok()
    }
}
