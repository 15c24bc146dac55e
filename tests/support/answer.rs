//! A GraphQL response, and assertions on the whole of it.

use reqwest::header::HeaderMap;
use serde_json::{Value, json};

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Value,
}

impl Answer {
    pub async fn of(request: reqwest::RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Self { status, headers, body: serde_json::from_slice(&response.bytes().await.unwrap()).unwrap() }
    }

    pub fn data(&self) -> &Value {
        &self.body["data"]
    }

    pub fn usage(&self) -> &Value {
        &self.body["extensions"]["partnerCenter"]
    }

    pub fn calls(&self) -> usize {
        self.usage()["calls"].as_u64().unwrap() as usize
    }

    /// Each error as `path.with.dots CODE`.
    pub fn errors(&self) -> Vec<String> {
        let brief = |error: &Value| {
            assert!(!error["message"].as_str().unwrap().is_empty());
            let segments = error["path"].as_array().into_iter().flatten();
            let path: Vec<_> =
                segments.map(|part| part.as_str().map_or_else(|| part.to_string(), Into::into)).collect();
            format!("{} {}", path.join("."), error["extensions"]["code"].as_str().unwrap()).trim().to_owned()
        };
        self.body["errors"].as_array().into_iter().flatten().map(brief).collect()
    }

    pub fn message(&self) -> &str {
        self.body["errors"][0]["message"].as_str().unwrap()
    }

    /// The first error's extensions, without the correlation id, which is random.
    pub fn details(&self) -> Value {
        let mut details = self.body["errors"][0]["extensions"].clone();
        details.as_object_mut().unwrap().remove("correlationId");
        details
    }

    /// All the data with its keys in order, all the errors, and the number of upstream calls.
    #[track_caller]
    pub fn is(&self, data: Value, errors: &[&str], calls: usize) -> &Self {
        self.has(data, errors);
        assert_eq!(self.calls(), calls, "upstream calls");
        self
    }

    /// For where the number of calls depends on timing.
    #[track_caller]
    pub fn has(&self, data: Value, errors: &[&str]) -> &Self {
        assert_eq!(self.errors(), errors, "{}", self.body["errors"]);
        assert_eq!((self.status, self.body.get("data").map(Value::to_string)), (200, Some(data.to_string())));
        self
    }

    /// [`Self::is`] for the data under `customer`.
    #[track_caller]
    pub fn customer_is(&self, customer: Value, errors: &[&str], calls: usize) -> &Self {
        self.is(json!({ "customer": customer }), errors, calls)
    }

    /// Refused before it ran, with one error whose message has `hint`.
    #[track_caller]
    pub fn is_refused(&self, status: u16, code: &str, hint: &str) -> &Self {
        assert_eq!(
            (self.status, self.errors(), self.body.get("data")),
            (status, vec![code.into()], None),
            "{}",
            self.body
        );
        assert_eq!(self.calls(), 0);
        super::assert_contains(self.message(), hint);
        self
    }
}

/// The result under `it` in a few words: its outcome and the codes of its notices, or the code of its error.
pub fn summary(answer: &Answer) -> String {
    let it = &answer.data()["it"];
    let notices = ["userErrors", "warnings"].into_iter().flat_map(|list| it[list].as_array().into_iter().flatten());
    let words = [&it["outcome"]].into_iter().chain(notices.map(|notice| &notice["code"])).filter_map(Value::as_str);
    words.map(Into::into).chain(answer.errors()).collect::<Vec<String>>().join(" ")
}
