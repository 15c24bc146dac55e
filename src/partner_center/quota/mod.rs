//! Decides when a call may leave: within the rate, after any 429, and fairly between callers and queries.

mod allowances;
mod lanes;
mod pacer;
mod share;
mod shared;
mod strangers;
mod waiters;
mod window;

pub use allowances::Allowance;
pub use lanes::Lanes;
pub use pacer::{Quota, Slot, background_rate};
pub use share::Share;
pub use strangers::{Strangers, Trial};
pub use waiters::{Waiter, Waiters};
