use crate::partner_center::api::wire::{Field, Word, model};

model! {
    Link {
        uri: Word = "uri",
        headers: Vec<Field<LinkHeader>> = "headers",
    }

    LinkHeader {
        key: Word = "key",
        value: Word = "value",
    }

    /// A link that we only take ids and the country from, and never follow.
    Reference {
        uri: Word = "uri",
    }
}

impl Reference {
    fn path_and_query(&self) -> Option<(&str, &str)> {
        let uri = self.uri.value()?.as_str();
        Some(uri.split_once('?').unwrap_or((uri, "")))
    }

    /// The path segment after `name`: the `X` of `/offers/X`.
    pub fn segment_after(&self, name: &str) -> Option<&str> {
        let mut segments = self.path_and_query()?.0.split('/');
        segments.find(|segment| segment.eq_ignore_ascii_case(name))?;
        segments.next().filter(|segment| !segment.is_empty())
    }

    pub fn country(&self) -> Option<super::Country> {
        url::form_urlencoded::parse(self.path_and_query()?.1.as_bytes())
            .find(|(name, _)| name.eq_ignore_ascii_case("country"))
            .and_then(|(_, code)| super::Country::new(&code))
    }
}
