//! `check`'s part for the catalogue, upgrades and term ends. It only reads, and reports on what is unconfirmed.

use std::sync::Arc;
use std::time::Duration;

use crate::partner_center::models::{Country, SkuId};
use crate::partner_center::{Client, Endpoint, Error, Guid, Session, endpoints};

const PATIENCE: Duration = Duration::from_secs(60);
/// An add-on is usually among so many.
const PRODUCTS_SAMPLED: usize = 20;

async fn read<T: Send + Sync + 'static>(client: &Client, endpoint: Endpoint<T>) -> Result<Arc<T>, Error> {
    client.get(endpoint, &Arc::new(Session::new(PATIENCE, usize::MAX))).await
}

async fn catalogue(client: &Client, customer: Guid) -> Result<String, Error> {
    let country: Option<Country> = read(client, endpoints::customer(customer)).await?.record.billing_country();
    let country = country.ok_or_else(|| Error::invalid("the customer names no country"))?;
    let products = read(client, endpoints::products(country)).await?;
    let licenses: Vec<_> = products.entries.iter().filter(|entry| entry.record.is_new_commerce_license()).collect();
    let (mut understood, mut others) = (0, 0);
    for product in licenses.iter().take(PRODUCTS_SAMPLED) {
        for sku in &read(client, endpoints::skus(&product.id, country)).await?.entries {
            let bases = sku.record.dynamic_attributes.get(|attributes| &attributes.prerequisite_skus).into_value();
            for base in bases.into_iter().flatten() {
                *if base.value().and_then(|id| SkuId::parse(id.as_str())).is_some() {
                    &mut understood
                } else {
                    &mut others
                } += 1;
            }
        }
    }
    Ok(format!(
        "{} new-commerce products in {country}; in a sample, {understood} prerequisites have a form that is understood, and {others} do not",
        licenses.len()
    ))
}

async fn upgrades(client: &Client, customer: Guid) -> Result<String, Error> {
    let held = read(client, endpoints::subscriptions(customer)).await?;
    let Some(source) = held.entries.iter().find(|it| it.record.is_new_commerce_license() && !it.record.has_ended())
    else {
        return Ok("not tried, since this customer has no new-commerce licence".into());
    };
    let targets = read(client, endpoints::transition_targets(customer, source.id, false)).await?;
    let history = read(client, endpoints::transitions(customer, source.id)).await?;
    let earlier = history.record.entries.as_ref().needed("list of transitions")?.map_or(0, Vec::len);
    Ok(format!(
        "{} targets and {earlier} earlier upgrades for subscription {}; none was sent",
        targets.entries.len(),
        source.id
    ))
}

async fn term_ends(client: &Client, customer: Guid) -> Result<String, Error> {
    Ok(format!(
        "{} days for a term of a year",
        read(client, endpoints::term_ends(customer, "P1Y", None)).await?.entries.len()
    ))
}

/// Each step with what it found.
pub async fn try_reads(client: &Client, customer: Guid) -> [(&'static str, Result<String, Error>); 3] {
    [
        ("read the catalogue", catalogue(client, customer).await),
        ("read upgrades", upgrades(client, customer).await),
        ("read term ends", term_ends(client, customer).await),
    ]
}
