//! Decides when a call may leave: within the rate, after any 429, and fairly between queries.

mod allowances;
mod lanes;
mod pacer;
mod shared;
mod waiters;
mod window;

pub use allowances::Allowance;
pub use lanes::Lanes;
pub use pacer::{Quota, Slot, background_rate};
pub use waiters::{Waiter, Waiters};
