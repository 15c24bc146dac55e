//! The invented customers, and paging and search over them.

use std::collections::HashMap;

use axum::http::StatusCode;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use fastrand::Rng;
use serde_json::{Value, json};

use super::random::{guid, pick};
use super::reply::{Failure, collection, link, with};

/// Those of a query string.
pub type Parameters = HashMap<String, String>;

const MAX_PAGE_SIZE: usize = 500;

const PLACES: [&str; 23] = [
    "Alderwick",
    "Brightmoor",
    "Copperfell",
    "Dunmarrow",
    "Eastholt",
    "Fernhollow",
    "Glenvarrow",
    "Harrowmere",
    "Ivorydale",
    "Juniper Quay",
    "Kestrel Bay",
    "Larkfield",
    "Möwenstrand",
    "Northwold",
    "O'Carrow",
    "Pinecombe",
    "Quarrywood",
    "Redmarsh",
    "Saltgate",
    "Thornbury Vale",
    "Umberley",
    "Westerlin",
    "Yarrowby",
];
const TRADES: [&str; 12] = [
    "Logistics",
    "Dental",
    "Engineering",
    "Bakery",
    "Legal",
    "Architects",
    "Marine & Rail",
    "Foods",
    "Analytics",
    "Veterinary",
    "Textiles",
    "Energy",
];
const FIRST_NAMES: [&str; 6] = ["Ada", "Bruno", "Chiara", "Devi", "Emeka", "Freya"];
const LAST_NAMES: [&str; 6] = ["Aldous", "Brandt", "Castell", "Dray", "Eskola", "Farrow"];

#[derive(Clone, Copy)]
pub struct Market {
    pub country: &'static str,
    pub currency: &'static str,
    culture: &'static str,
    city: &'static str,
    postal_code: &'static str,
}

pub const MARKETS: [Market; 3] = [
    Market { country: "US", currency: "USD", culture: "en-US", city: "Portland", postal_code: "97201" },
    Market { country: "GB", currency: "GBP", culture: "en-GB", city: "Leeds", postal_code: "LS1 4AP" },
    Market { country: "DE", currency: "EUR", culture: "de-DE", city: "Bremen", postal_code: "28195" },
];

/// The first five customers have fixed parts, so that every case is there under any seed.
#[derive(Clone, Copy, PartialEq)]
pub enum Scenario {
    /// 37 subscriptions, 12 of them add-ons, in every status.
    Large,
    /// One legacy subscription with an add-on, and one in new commerce.
    Small,
    Ordinary,
    /// No subscriptions.
    New,
    /// Still listed, but every call for it answers 403.
    Former,
}

#[derive(Clone)]
pub struct Customer {
    pub id: String,
    pub scenario: Scenario,
    pub market: Market,
    /// Everything else about the customer is invented from this when it is asked for.
    pub seed: u64,
    name: String,
    domain: String,
}

pub struct Directory {
    customers: Vec<Customer>,
    by_id: HashMap<String, usize>,
}

impl Directory {
    pub fn invent(count: u32, seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let customers: Vec<_> = (0..count as usize).map(|index| Customer::invent(index, &mut random)).collect();
        let by_id = customers.iter().enumerate().map(|(index, customer)| (customer.id.clone(), index)).collect();
        Self { customers, by_id }
    }

    pub fn find(&self, id: &str) -> Result<&Customer, Failure> {
        id.parse::<uuid::Uuid>()
            .map_err(|_| Failure(StatusCode::BAD_REQUEST, 900118, "The customer id is malformed."))?;
        let index = self.by_id.get(id).ok_or(Failure(StatusCode::NOT_FOUND, 60003, "There is no such tenant."))?;
        Ok(&self.customers[*index])
    }

    /// The continuation token carries the offset and the filter.
    pub fn page(&self, parameters: &Parameters, token: Option<&str>) -> Result<Value, Failure> {
        let malformed =
            || Failure(StatusCode::BAD_REQUEST, 800002, "The size, filter or continuation token is malformed.");
        let size = match parameters.get("size").map(|size| size.parse()).transpose().map_err(|_| malformed())? {
            None | Some(0) => MAX_PAGE_SIZE,
            Some(size) => MAX_PAGE_SIZE.min(size),
        };
        let start: Option<(usize, Value)> = match (parameters.contains_key("seekOperation"), parameters.get("filter")) {
            (true, _) => token.and_then(|token| serde_json::from_slice(&BASE64_STANDARD.decode(token).ok()?).ok()),
            (false, Some(filter)) => serde_json::from_str(filter).ok().map(|filter| (0, filter)),
            (false, None) => Some((0, Value::Null)),
        };
        let (offset, filter) = start.ok_or_else(malformed)?;
        let searched: fn(&Customer) -> &str = match (filter["Field"].as_str(), filter["Operator"].as_str()) {
            (Some("Domain"), Some("starts_with")) => |customer| &customer.domain,
            (Some("CompanyName"), Some("starts_with")) | (None, None) => |customer| &customer.name,
            _ => return Err(malformed()),
        };
        let prefix = filter["Value"].as_str().unwrap_or_default().to_lowercase();
        let matches =
            |customer: &&Customer| prefix.is_empty() || searched(customer).to_lowercase().starts_with(&prefix);
        let mut rest = self.customers.iter().filter(matches).skip(offset);
        let page = collection(rest.by_ref().take(size).map(Customer::summary));
        if rest.next().is_none() {
            return Ok(page);
        }
        let token = BASE64_STANDARD.encode(json!([offset + size, filter]).to_string());
        let headers = json!({ "headers": [{ "key": "MS-ContinuationToken", "value": token }] });
        let next = with(link(format!("/customers?size={size}&seekOperation=Next")), headers);
        Ok(with(page, json!({ "continuationToken": token, "links": { "next": next } })))
    }
}

impl Customer {
    fn invent(index: usize, random: &mut Rng) -> Self {
        let mut name = format!("{} {}", PLACES[index % PLACES.len()], TRADES[index % TRADES.len()]);
        if let round @ 1.. = index / (PLACES.len() * TRADES.len()) {
            name += &format!(" {}", round + 1);
        }
        let label: String = name.chars().filter(char::is_ascii_alphanumeric).collect();
        let scenario =
            [Scenario::Large, Scenario::Small, Scenario::Ordinary, Scenario::New, Scenario::Former].get(index);
        Self {
            id: guid(random),
            scenario: scenario.copied().unwrap_or(Scenario::Ordinary),
            market: MARKETS[index % MARKETS.len()],
            seed: random.u64(..),
            domain: format!("{}.onmicrosoft.example", label.to_lowercase()),
            name,
        }
    }

    fn summary(&self) -> Value {
        json!({
            "id": self.id,
            "companyProfile": { "tenantId": self.id, "domain": self.domain, "companyName": self.name },
            "relationshipToPartner": "reseller",
            "links": { "self": link(format!("/customers/{}", self.id)) },
            "attributes": { "objectType": "Customer" },
        })
    }

    pub fn record(&self) -> Value {
        let random = &mut Rng::with_seed(!self.seed);
        let (first_name, last_name) = (pick(random, &FIRST_NAMES), pick(random, &LAST_NAMES));
        let own_domain = self.domain.replace(".onmicrosoft", "");
        let address = json!({
            "country": self.market.country, "city": self.market.city, "postalCode": self.market.postal_code,
            "addressLine1": format!("{} Harbour Road", random.u32(1..200)),
            "firstName": first_name, "lastName": last_name, "phoneNumber": format!("555-01{:02}", random.u32(..100)),
        });
        let is_delegated = self.scenario == Scenario::Large || random.u32(..4) > 0;
        let mut record = with(
            self.summary(),
            json!({
                "commerceId": guid(random).to_uppercase(),
                "allowDelegatedAccess": is_delegated,
                "customDomains": is_delegated.then_some([&own_domain]),
                "billingProfile": {
                    "id": guid(random), "firstName": first_name, "lastName": last_name, "companyName": self.name,
                    "email": format!("billing@{own_domain}"), "culture": self.market.culture,
                    "language": self.market.culture[..2], "defaultAddress": address,
                },
            }),
        );
        if is_delegated {
            let details = json!({ "address": address, "email": format!("office@{own_domain}") });
            record["companyProfile"] = with(record["companyProfile"].take(), details);
        }
        record
    }
}
