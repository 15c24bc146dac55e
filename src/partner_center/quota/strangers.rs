//! Any tenant can sign in. The calls of those that are not customers come out of one small allowance.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::allowances::{Allowance, Allowances};
use crate::partner_center::api::{Error, ErrorKind, Guid};

const QUOTA_PER_ALLOWANCE: usize = 20;
const MOST_AT_ONCE: usize = 8;

pub struct Strangers {
    /// Only real customers get in, which bounds it.
    customers: RwLock<HashSet<Guid>>,
    allowance: Allowance,
    allowances: Allowances,
    /// A call is charged only once it has failed, so this bounds what can pass the allowance.
    turns: Arc<Semaphore>,
}

/// A call for a tenant that is not known to be a customer. It is charged unless it shows that the tenant is one.
pub struct Trial {
    strangers: Arc<Strangers>,
    tenant: Guid,
    turn: Option<OwnedSemaphorePermit>,
}

impl Strangers {
    pub fn new(rate: usize, allowances: Allowances) -> Arc<Self> {
        let allowance = Allowance { name: "strangers".into(), rate: rate.div_ceil(QUOTA_PER_ALLOWANCE) };
        let turns = Arc::new(Semaphore::new(allowance.rate.clamp(1, MOST_AT_ONCE)));
        Arc::new(Self { customers: RwLock::default(), allowance, allowances, turns })
    }

    fn is_exempt(&self, tenant: Guid) -> bool {
        self.allowance.rate == 0 || self.customers.read().contains(&tenant)
    }

    pub fn recognise(&self, customers: impl IntoIterator<Item = Guid>) {
        self.customers.write().extend(customers);
    }

    pub async fn would_refuse(&self, tenant: Guid) -> bool {
        !self.is_exempt(tenant) && self.allowances.count(&self.allowance, false).await >= self.allowance.rate
    }

    /// It does not wait for the allowance, or strangers could fill every place for a query.
    pub async fn admit(self: &Arc<Self>, tenant: Guid) -> Result<Option<Trial>, Error> {
        if self.is_exempt(tenant) {
            return Ok(None);
        }
        let turn = self.turns.clone().acquire_owned().await.ok();
        if self.would_refuse(tenant).await {
            let message = "Your tenant is not known as a customer, and the calls for such tenants are used up. Try again in a minute.";
            let refusal = Error::new(ErrorKind::Throttled, message);
            return Err(refusal.with(|details| {
                (details.retry_after, details.is_callers_own) = (Some(Duration::from_secs(60)), true)
            }));
        }
        Ok((!self.is_exempt(tenant)).then(|| Trial { strangers: self.clone(), tenant, turn }))
    }
}

impl Trial {
    pub fn pass(self) {
        self.strangers.recognise([self.tenant]);
    }
}

impl Drop for Trial {
    /// Here, so that hanging up before the answer is charged too.
    fn drop(&mut self) {
        let (strangers, turn) = (self.strangers.clone(), self.turn.take());
        if !strangers.is_exempt(self.tenant) {
            tokio::spawn(async move { (strangers.allowances.count(&strangers.allowance, true).await, drop(turn)) });
        }
    }
}
