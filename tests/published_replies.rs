//! Bodies that Microsoft and others published, through the running service, compared field by field.
//!
//! They are not ours to redistribute, so `PARTNER_CENTER_RESPONSES` names their folder, laid out
//! as `<source>/<kind>/<name>.json`.

use std::path::{Path, PathBuf};

use crate::support::*;

fn folder() -> PathBuf {
    std::env::var_os("PARTNER_CENTER_RESPONSES").expect("set PARTNER_CENTER_RESPONSES to the folder of replies").into()
}

fn children(folder: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path()).collect()
}

/// How a value of the file must appear. This is written apart from the service's own reading.
#[derive(Clone, Copy)]
enum Rule {
    Same,
    Word,
    Id,
    Enum,
    Date,
    Object(&'static [Mapping]),
}
use Rule::*;

/// A GraphQL field, its path in the file (empty when it has the same name), and its rule.
type Mapping = (&'static str, &'static str, Rule);

#[rustfmt::skip]
mod fields {
    use super::*;

    const ADDRESS: Rule = Object(&[
        ("addressLine1", "", Same), ("addressLine2", "", Same), ("city", "", Same), ("state", "", Same), ("region", "", Same),
        ("postalCode", "", Same), ("country", "", Same), ("firstName", "", Same), ("middleName", "", Same), ("lastName", "", Same),
        ("phoneNumber", "", Same),
    ]);
    pub const LISTED_CUSTOMER: Rule = Object(&[
        ("id", "", Id), ("companyName", "companyProfile.companyName", Same), ("domain", "companyProfile.domain", Same),
        ("relationshipToPartner", "", Enum),
    ]);
    pub const CUSTOMER: Rule = Object(&[
        ("companyName", "companyProfile.companyName", Same), ("domain", "companyProfile.domain", Same),
        ("email", "companyProfile.email", Same), ("address", "companyProfile.address", ADDRESS), ("relationshipToPartner", "", Enum),
        ("allowDelegatedAccess", "", Same), ("customDomains", "", Same), ("commerceId", "", Id), ("associatedPartnerId", "", Id),
        ("billingProfile", "", Object(&[
            ("id", "", Id), ("companyName", "", Same), ("firstName", "", Same), ("lastName", "", Same), ("email", "", Same),
            ("culture", "", Same), ("language", "", Same), ("defaultAddress", "", ADDRESS),
        ])),
    ]);
    pub const SUBSCRIPTION: Rule = Object(&[
        ("id", "", Id), ("offerId", "", Id), ("entitlementId", "", Id), ("friendlyName", "", Same), ("offerName", "", Same),
        ("quantity", "", Same), ("unitType", "", Same), ("creationDate", "", Date), ("effectiveStartDate", "", Date),
        ("commitmentEndDate", "", Date), ("billingCycleEndDate", "", Date), ("cancellationAllowedUntilDate", "", Date),
        ("status", "", Enum), ("rawStatus", "status", Word), ("autoRenewEnabled", "", Same), ("billingType", "", Enum),
        ("billingCycle", "", Enum), ("termDuration", "", Word), ("renewalTermDuration", "", Word), ("contractType", "", Enum),
        ("orderId", "", Id), ("etag", "attributes.etag", Word), ("isTrial", "", Same), ("hasPurchasableAddons", "", Same),
        ("partnerId", "", Id), ("promotionId", "", Id), ("publisherName", "", Same), ("suspensionReasons", "", Same),
        ("parentSubscriptionId", "", Id), ("productType", "", Object(&[("id", "", Id), ("displayName", "", Same)])),
        ("refundableQuantity", "", Object(&[("totalQuantity", "", Same)])),
        ("scheduledNextTermInstructions", "", Object(&[("quantity", "", Same), ("product", "", Object(&[
            ("productId", "", Id), ("skuId", "", Id), ("availabilityId", "", Id), ("billingCycle", "", Enum), ("termDuration", "", Word),
        ]))])),
    ]);
    pub const ORDER: Rule = Object(&[
        ("id", "", Id), ("alternateId", "", Id), ("creationDate", "", Date), ("status", "", Enum), ("billingCycle", "", Enum),
        ("currencyCode", "", Word), ("transactionType", "", Word),
        ("lineItems", "", Object(&[
            ("lineItemNumber", "", Same), ("offerId", "", Id), ("subscriptionId", "", Id), ("friendlyName", "", Same),
            ("quantity", "", Same), ("termDuration", "", Word), ("transactionType", "", Word), ("partnerIdOnRecord", "", Id),
        ])),
    ]);
    pub const OFFER: Rule = Object(&[
        ("id", "", Id), ("name", "", Same), ("description", "", Same), ("productName", "product.name", Same),
        ("categoryName", "category.name", Same), ("unitType", "", Same), ("minimumQuantity", "", Same), ("maximumQuantity", "", Same),
        ("isAddon", "", Same), ("hasAddons", "", Same), ("isAvailableForPurchase", "", Same), ("isAutoRenewable", "", Same),
        ("isTrial", "", Same), ("billingType", "billing", Enum), ("supportedBillingCycles", "", Enum),
        ("prerequisiteOfferIds", "prerequisiteOffers", Id),
    ]);
    pub const LICENSE: Rule = Object(&[
        ("skuId", "productSku.id", Id), ("name", "productSku.name", Same), ("skuPartNumber", "productSku.skuPartNumber", Same),
        ("targetType", "productSku.targetType", Word), ("licenseGroupId", "productSku.licenseGroupId", Word),
        ("totalUnits", "", Same), ("consumedUnits", "", Same), ("availableUnits", "", Same), ("activeUnits", "", Same),
        ("warningUnits", "", Same), ("suspendedUnits", "", Same), ("capabilityStatus", "", Word),
        ("servicePlans", "", Object(&[
            ("servicePlanId", "id", Id), ("displayName", "", Same), ("serviceName", "", Same), ("capabilityStatus", "", Word),
            ("targetType", "", Word),
        ])),
    ]);
    pub const PROVISIONING: Rule = Object(&[("skuId", "", Id), ("status", "", Enum), ("quantity", "", Same), ("endDate", "", Date)]);
    pub const LINE_PROVISIONING: Rule = Object(&[
        ("lineItemNumber", "", Same), ("status", "", Word),
        ("quantities", "quantityProvisioningInformation", Object(&[("quantity", "", Same), ("status", "", Word)])),
    ]);
}

fn selection(rule: Rule) -> String {
    let Object(mappings) = rule else { return String::new() };
    format!(
        "{{ {} }}",
        mappings.iter().map(|(name, _, rule)| format!("{name} {} ", selection(*rule))).collect::<String>()
    )
}

fn look_up<'a>(value: &'a Value, path: &str) -> &'a Value {
    path.split('.').fold(value, |value, key| {
        let found = value.as_object().and_then(|object| object.iter().find(|(name, _)| name.eq_ignore_ascii_case(key)));
        found.map_or(&Value::Null, |(_, value)| value)
    })
}

fn expected(rule: Rule, value: &Value) -> Value {
    match (rule, value) {
        (_, Value::Array(items)) => items.iter().map(|item| expected(rule, item)).collect(),
        (Same, _) | (_, Value::Null) => value.clone(),
        (Object(mappings), _) => Value::from_iter(mappings.iter().map(|(name, path, rule)| {
            let in_link = look_up(value, "links.offer.uri")
                .as_str()
                .and_then(|uri| uri.split(['/', '?']).find(|part| part.len() == 36));
            match look_up(value, if path.is_empty() { name } else { path }) {
                Value::Null if *name == "offerId" => (*name, expected(Id, &json!(in_link))),
                found => (*name, expected(*rule, found)),
            }
        })),
        (_, Value::String(text)) if text.is_empty() => Value::Null,
        (Id, Value::String(text)) if text.len() == 36 => json!(text.to_lowercase()),
        (Enum, Value::String(text)) => json!(text.to_uppercase().replace("ONETIME", "ONE_TIME")),
        (Date, Value::String(text)) => {
            let text = text.replace(' ', "");
            json!(text.parse().or_else(|_| format!("{text}Z").parse::<jiff::Timestamp>()).unwrap().to_string())
        }
        _ => value.clone(),
    }
}

/// Every file of one kind is served for `path`, and the answer at `route` is compared with it.
/// Returns how many files and records there were.
async fn compare(kind: &str, path: &'static str, route: &str, pick: fn(&Value) -> Option<Rule>) -> (usize, usize) {
    let upstream = Upstream::start().await;
    upstream.on(
        format!("{SUBSCRIPTIONS}/{C}"),
        json!({ "offerId": C, "links": { "offer": { "uri": "/offers/x?country=US" } } }),
    );
    upstream.on(format!("{RECORD}/orders/{C}?include_price=true"), json!({ "id": C }));
    upstream.on(format!("/v1/offers/{}?country=US", C.to_uppercase()), json!({ "id": C }));
    let service = Service::start(&upstream, &[]).await;
    let (mut files, mut records) = (0, 0);
    for file in children(&folder()).iter().flat_map(|source| children(&source.join(kind))) {
        let bytes = std::fs::read(&file).unwrap();
        let body: Value = serde_json::from_slice(&bytes).unwrap();
        let Some(rule) = pick(&body) else { continue };
        let reply = Reply::bytes([b"\xEF\xBB\xBF", &bytes[..]].concat());
        let is_target =
            move |call: &Call| call.path.to_lowercase().split('?').next().unwrap().ends_with(&path.replace("$id", C));
        upstream.handle(move |call| is_target(call).then(|| reply.clone()));

        let steps: Vec<_> = route.split(' ').collect();
        let query = steps.iter().rev().fold(selection(rule), |inner, step| format!("{{ {step} {inner} }}"));
        let answer = service.ask(&query.replace('#', &format!("(id: \"{C}\")"))).await;
        let mut wanted =
            expected(rule, Some(look_up(&body, "items")).filter(|items| items.is_array()).unwrap_or(&body));
        match &mut wanted {
            // A placeholder for an id gives way to the id that was asked for.
            Value::Object(record)
                if record.get("id").is_some_and(|id| id.as_str().unwrap().starts_with(['<', '{'])) =>
            {
                record["id"] = json!(C)
            }
            // An item from `/addons` gets its parent from the request.
            Value::Array(addons) if kind == "addons" => {
                addons.iter_mut().for_each(|addon| addon["parentSubscriptionId"] = json!(C))
            }
            _ => {}
        }
        records += wanted.as_array().map_or(1, Vec::len);
        files += 1;
        println!("{}", file.display());
        answer.has(steps.iter().rev().fold(wanted, |inner, step| json!({ step.trim_end_matches('#'): inner })), &[]);
    }
    (files, records)
}

#[tokio::test]
#[ignore = "needs PARTNER_CENTER_RESPONSES"]
async fn every_published_body_reads_field_by_field() {
    use fields::*;
    let counts = [
        compare("customer", "/customers/$id", "customer#", |_| Some(CUSTOMER)).await,
        compare("customers", "/customers", "customers nodes", |_| Some(LISTED_CUSTOMER)).await,
        compare("subscription", "/subscriptions/$id", "customer# subscription#", |_| Some(SUBSCRIPTION)).await,
        compare("subscriptions", "/subscriptions", "customer# subscriptions", |_| Some(SUBSCRIPTION)).await,
        compare("addons", "/addons", "customer# subscription# addons", |_| Some(SUBSCRIPTION)).await,
        compare("order", "/orders/$id", "customer# order#", |_| Some(ORDER)).await,
        compare("orders", "/orders", "customer# orders", |_| Some(ORDER)).await,
        compare("offer", "/offers/$id", "customer# subscription# offer", |_| Some(OFFER)).await,
        compare("offers", "/addons", "customer# subscription# offer addons", |_| Some(OFFER)).await,
        compare("subscribedskus", "/subscribedskus", "customer# licenses", |_| Some(LICENSE)).await,
        compare("provisioningstatus", "/provisioningstatus", "customer# subscription# provisioningStatus", |body| {
            body.get("skuId").map(|_| PROVISIONING)
        })
        .await,
        compare("provisioningstatus", "/provisioningstatus", "customer# order# provisioningStatus", |body| {
            body.get("items").map(|_| LINE_PROVISIONING)
        })
        .await,
    ];
    assert!(counts.iter().all(|(files, _)| *files > 0), "a kind of reply is missing: {counts:?}");
    assert!(counts[8].1 >= 274, "the recorded offers are missing: {counts:?}");
    println!("files and records of each kind: {counts:?}");
}

#[tokio::test]
#[ignore = "needs PARTNER_CENTER_RESPONSES"]
async fn microsofts_own_samples_of_a_subscription_and_its_addon_join_up() {
    let file = |name: &str| Reply::bytes(std::fs::read(folder().join("msdocs-2021").join(name)).unwrap());
    let upstream = Upstream::start().await;
    upstream.on(SUBSCRIPTIONS, file("subscriptions/get-all-of-a-customer-s-subscriptions-1.json"));
    let addons = file("addons/get-a-list-of-add-ons-for-a-subscription-1.json");
    upstream.handle(move |call| call.path.ends_with("/addons").then(|| addons.clone()));
    let query =
        on_customer("subscriptions { friendlyName addons { friendlyName creationDate parent { friendlyName } } }");
    let addon = json!({ "friendlyName": "Myofferpurchase", "creationDate": "2015-11-25T06:41:12Z", "parent": { "friendlyName": "nickname" } });
    let expected = json!({ "subscriptions": [{ "friendlyName": "nickname", "addons": [addon] }] });
    Service::start(&upstream, &[]).await.ask(&query).await.customer_is(expected, &[], 2);
}
