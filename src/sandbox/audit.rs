//! The audit log: a record for each write since the sandbox started.

use jiff::ToSpan;
use jiff::civil::Date;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::account::today;
use super::customers::{Customer, Parameters};
use super::reply::{Failure, bad_request, collection, link, with};

const PAGE_SIZE: usize = 500;

#[derive(Default)]
pub struct AuditLog(Mutex<Vec<(Date, Value)>>);

impl AuditLog {
    pub fn record(&self, customer: &Customer, resource_type: &str, operation_type: &str, resource: &Value) {
        let record = json!({
            "id": uuid::Uuid::new_v4().to_string(), "customerId": customer.id, "resourceType": resource_type,
            "operationType": operation_type, "operationDate": jiff::Timestamp::now().to_string(),
            "operationStatus": "succeeded", "resourceNewValue": resource.to_string(), "customizedData": [],
            "attributes": { "objectType": "AuditRecord" },
        });
        self.0.lock().push((today(), record));
    }

    /// Newest first. The continuation token is the range of records that is left.
    pub fn page(&self, parameters: &Parameters, token: Option<&str>) -> Result<Value, Failure> {
        let malformed = bad_request(800002, "The dates or the continuation token are malformed, or over 90 days old.");
        let date =
            |name: &str, default| parameters.get(name).map_or(Some(default), |text| text.get(..10)?.parse().ok());
        let records = self.0.lock();
        let left = match token.filter(|_| parameters.contains_key("seekOperation")) {
            Some(token) => serde_json::from_str::<[usize; 2]>(token).ok(),
            None => date("startDate", today().saturating_sub(30.days()))
                .filter(|start| *start >= today().saturating_sub(90.days()))
                .zip(date("endDate", today()))
                .map(|(start, end)| {
                    [records.partition_point(|it| it.0 < start), records.partition_point(|it| it.0 <= end)]
                }),
        };
        let [start, end] = left.ok_or(malformed)?;
        let page =
            collection(records.get(start..end).ok_or(malformed)?.iter().rev().take(PAGE_SIZE).map(|it| it.1.clone()));
        if end - start <= PAGE_SIZE {
            return Ok(page);
        }
        let headers = json!({ "headers": [{ "key": "MS-ContinuationToken", "value": json!([start, end - PAGE_SIZE]).to_string() }] });
        Ok(with(page, json!({ "links": { "next": with(link("/auditrecords?seekOperation=Next".into()), headers) } })))
    }
}
