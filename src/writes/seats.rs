//! How many seats a write may ask for: the product's bounds, and the operator's.

use super::context::Context;
use super::outcome::NoticeCode::QuantityOutOfRange;
use super::outcome::{Notice, Stop};
use crate::partner_center::models::{Country, Purchase};
use crate::partner_center::{Field, endpoints};

/// The least and the most that a product's catalogue entry allows.
pub type Bounds = (Field<i32>, Field<i32>);

pub fn check_bounds(quantity: i32, (least, most): Bounds, field: &str) -> Result<(), Notice> {
    let least = least.into_value().unwrap_or(1).max(1);
    let rule = match most.into_value().filter(|most| *most >= least) {
        Some(most) if !(least..=most).contains(&quantity) => format!("from {least} to {most}"),
        None if quantity < least => format!("at least {least}"),
        _ => return Ok(()),
    };
    Err(Notice::new(QuantityOutOfRange, format!("The quantity must be {rule} for this product.")).at(field))
}

/// The one that a subscription names, or else its customer's.
pub async fn country(context: &Context, named: Option<Country>) -> Option<Country> {
    match named {
        Some(country) => Some(country),
        None => context.read_optional(endpoints::customer(context.customer)).await?.record.billing_country(),
    }
}

/// Unknown if the catalogue cannot be read, which leaves the check to Partner Center.
pub async fn bounds(context: &Context, product: Option<Purchase>, country: Option<Country>) -> Bounds {
    let found = async {
        let product = product?;
        let country = self::country(context, country).await?;
        Some(match product {
            Purchase::Legacy(id) => {
                let offer = context.read_optional(endpoints::offer(id, country)).await?;
                (offer.record.minimum_quantity, offer.record.maximum_quantity)
            }
            Purchase::NewCommerce(id) => {
                let sku = context.read_optional(endpoints::sku(&id, country)).await?;
                (sku.record.minimum_quantity, sku.record.maximum_quantity)
            }
        })
    };
    found.await.unwrap_or_default()
}

fn too_many(context: &Context, when: &str) -> Notice {
    let most = context.writes.settings.max_added_seats;
    tracing::info!(caller = &*context.caller.name, most, "a write asks for more seats than --max-added-seats allows");
    Notice::new(QuantityOutOfRange, format!("At most {most} seats can be added {when}. Ask your provider for more."))
}

pub fn too_many_today(context: &Context) -> Notice {
    too_many(context, "for a customer in a day")
}

pub fn check_added(context: &Context, seats: i64) -> Result<(), Notice> {
    if seats > context.writes.settings.max_added_seats { Err(too_many(context, "at a time")) } else { Ok(()) }
}

/// For what is not sent. A write that is sent is checked as it is recorded.
pub async fn check_added_today(context: &Context, seats: i64) -> Result<(), Stop> {
    if context.caller.is_limited() && seats > 0 {
        let today = context.writes.database.seats_added_today(context.customer).await?;
        if today + seats > context.writes.settings.max_added_seats {
            return Err(too_many_today(context).into());
        }
    }
    Ok(())
}
