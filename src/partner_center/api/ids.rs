//! Ids that are safe to put in a URL and compare equal however they were spelled.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use compact_str::CompactString;
use uuid::Uuid;

/// A customer, subscription or tenant id. It prints in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Guid(Uuid);

#[derive(Debug, thiserror::Error)]
#[error("expected a GUID such as 3f2504e0-4f89-41d3-9a0c-0305e82c3301")]
pub struct NotAGuid;

impl FromStr for Guid {
    type Err = NotAGuid;

    fn from_str(text: &str) -> Result<Self, NotAGuid> {
        let text = if text.len() == 36 { text } else { text.trim() };
        let bare = text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')).unwrap_or(text);
        bare.parse::<uuid::fmt::Hyphenated>().map(|id| Self(id.into_uuid())).map_err(|_| NotAGuid)
    }
}

impl fmt::Display for Guid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Guid {
    pub fn random() -> Self {
        Self(Uuid::new_v4())
    }

    pub fn to_ascii(self) -> [u8; 36] {
        let mut text = [0; 36];
        self.0.hyphenated().encode_lower(&mut text);
        text
    }
}

impl From<Guid> for String {
    fn from(id: Guid) -> Self {
        id.to_string()
    }
}

/// An id as a reply gave it, to be shown. Unlike a [`ResourceId`], it may hold any text.
#[derive(Clone, Debug, PartialEq)]
pub enum AnyId {
    Guid(Guid),
    Other(CompactString),
}

impl From<&str> for AnyId {
    fn from(text: &str) -> Self {
        text.parse().map_or_else(|_| Self::Other(text.into()), Self::Guid)
    }
}

impl AnyId {
    /// The id as one that can be asked for.
    pub fn checked(&self) -> Result<ResourceId, NotAnId> {
        match self {
            Self::Guid(id) => Ok((*id).into()),
            Self::Other(text) => text.parse(),
        }
    }
}

/// An order, offer, product or SKU id: a GUID in lower case, or anything else in its own case.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ResourceId(Arc<str>);

#[derive(Debug, thiserror::Error)]
#[error("expected up to 128 letters, digits, '-', '_' or ':'")]
pub struct NotAnId;

impl From<Guid> for ResourceId {
    fn from(id: Guid) -> Self {
        Self(id.to_string().into())
    }
}

impl FromStr for ResourceId {
    type Err = NotAnId;

    fn from_str(text: &str) -> Result<Self, NotAnId> {
        if let Ok(guid) = text.parse::<Guid>() {
            return Ok(guid.into());
        }
        let text = text.trim();
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_:".contains(&byte);
        if (1..=128).contains(&text.len()) && text.bytes().all(allowed) { Ok(Self(text.into())) } else { Err(NotAnId) }
    }
}

impl ResourceId {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for ResourceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn a_guid_reads_alike_in_every_spelling(bits: u128) {
            let plain = Uuid::from_u128(bits).to_string();
            for spelled in [plain.to_uppercase(), format!("{{{plain}}}"), format!(" {plain}\t")] {
                prop_assert_eq!(&spelled.parse::<Guid>().unwrap().to_string(), &plain);
                prop_assert_eq!(&spelled.parse::<ResourceId>().unwrap().to_string(), &plain);
            }
        }

        #[test]
        fn an_accepted_id_is_exactly_one_path_segment(text in "[a-zA-Z0-9:_./?#%\\\\ é-]{0,6}") {
            if let Ok(id) = text.parse::<ResourceId>() {
                let url = url::Url::parse(&format!("https://host/orders/{id}")).unwrap();
                prop_assert_eq!(url.path_segments().unwrap().collect::<Vec<_>>(), ["orders", text.trim()]);
            }
        }
    }
}
