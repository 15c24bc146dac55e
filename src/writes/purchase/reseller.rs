//! The reseller on record: the indirect reseller through whom a customer buys, and who is credited with the sale.

use std::collections::HashSet;

use crate::partner_center::{AnyId, Error, ErrorKind, Field, ResourceId, endpoints};
use crate::writes::context::Context;

#[derive(Clone, PartialEq)]
pub enum Reseller {
    /// The partner sells directly.
    Nobody,
    One(ResourceId),
    /// The customer's subscriptions do not agree.
    Unclear,
}

/// Partner Center writes "none" in several ways.
pub fn named_by(id: &Field<AnyId>) -> Option<ResourceId> {
    id.value()?.checked().ok().filter(|id| !["0", "-1"].contains(&id.as_str()))
}

/// The customer's own, or else the one that all its active subscriptions name.
pub async fn of_customer(context: &Context) -> Result<Reseller, Error> {
    let customer = context.read(endpoints::customer(context.customer).uncached()).await?;
    if let Some(own) = named_by(&customer.record.associated_partner_id) {
        return Ok(Reseller::One(own));
    }
    let held = match context.read(endpoints::subscriptions(context.customer).uncached()).await {
        Err(error) if error.kind == ErrorKind::NotFound => return Ok(Reseller::Nobody),
        held => held?,
    };
    let active =
        held.entries.iter().map(|it| &it.record).filter(|it| it.status.value().is_some_and(|it| it.is("active")));
    let named: HashSet<_> = active.map(|subscription| named_by(&subscription.partner_id)).collect();
    if named.len() > 1 {
        return Ok(Reseller::Unclear);
    }
    Ok(named.into_iter().flatten().next().map_or(Reseller::Nobody, Reseller::One))
}
