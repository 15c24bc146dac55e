//! The envelope around a page of records, and its link to the next page.

use std::sync::Arc;

use jiter::Jiter;

use super::error_body::refuse_error_body;
use super::models::Link;
use super::wire::{Field, Read, Wire, Word, model, read_document};
use super::{Entry, Error, List, Record};

const CONTINUATION_TOKEN: &str = "MS-ContinuationToken";

/// Where a reply is: a path of ours, or a link from Partner Center that is not yet checked against our host.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    pub uri: String,
    pub headers: Vec<(String, String)>,
}

impl Location {
    /// The page that `token` stands for, in the list that starts at `first_path`.
    pub fn from_token(first_path: &str, token: &str) -> Self {
        let separator = if first_path.contains('?') { '&' } else { '?' };
        Self {
            uri: format!("{first_path}{separator}seekOperation=Next"),
            headers: vec![(CONTINUATION_TOKEN.into(), token.into())],
        }
    }

    pub fn continuation_token(&self) -> Option<&str> {
        let is_token = |(name, _): &&(String, String)| name.eq_ignore_ascii_case(CONTINUATION_TOKEN);
        self.headers.iter().find(is_token).map(|(_, value)| value.as_str())
    }
}

model! {
    Collection<T> {
        total_count: i32 = "totalCount",
        items: Vec<Field<T>> = "items",
        links: CollectionLinks = "links",
        continuation_token: Word = "continuationToken",
        attributes: CollectionAttributes = "attributes",
    }

    CollectionLinks {
        next: Link = "next",
    }

    CollectionAttributes {
        object_type: Word = "objectType",
    }
}

impl<T> Collection<T> {
    fn is_marked_as_collection(&self) -> bool {
        self.attributes.get(|attributes| &attributes.object_type).value().is_some_and(|name| name.is("Collection"))
    }

    fn next(&self, first_path: &str) -> Result<Option<Location>, Error> {
        const WHAT: &str = "link to the next page";
        let link = self.links.get(|links| &links.next).needed(WHAT)?;
        let mut headers = Vec::new();
        let mut uri = None;
        if let Some(link) = link {
            uri = link.uri.as_ref().needed(WHAT)?;
            for header in link.headers.as_ref().needed(WHAT)?.into_iter().flatten() {
                let name = header.get(|header| &header.key).needed(WHAT)?;
                let value = header.get(|header| &header.value).needed(WHAT)?;
                headers.extend(name.zip(value).map(|(name, value)| (name.as_str().into(), value.as_str().into())));
            }
        }
        let next = Location { uri: uri.map_or("", Word::as_str).into(), headers };
        if uri.is_some() {
            return Ok(Some(next));
        }
        let in_body = self.continuation_token.as_ref().needed("continuation token")?.map(Word::as_str);
        Ok(next.continuation_token().or(in_body).map(|token| Location::from_token(first_path, token)))
    }
}

/// An item of a collection. A record is large, so it goes to its final place as soon as it is read.
enum Item<T: Record> {
    Usable(Arc<Entry<T>>),
    WithoutId { parent: Option<T::Id> },
}

impl<T: Record> Wire for Item<T> {
    fn from_object(json: &mut Jiter<'_>) -> Read<Self> {
        Ok(T::from_object(json)?.map(|record| match record.id() {
            Some(id) => Self::Usable(Arc::new(Entry { id, record })),
            None => Self::WithoutId { parent: record.parent_id() },
        }))
    }
}

/// Appends one page to `list`, and says where the next one is.
pub fn read_page<T: Record>(list: &mut List<T>, text: &str, first_path: &str) -> Result<Option<Location>, Error> {
    refuse_error_body(text)?;
    let page: Collection<Item<T>> = read_document(text)?;
    let next = page.next(first_path)?;
    list.stated_count = page.total_count.into_value().and_then(|count| count.try_into().ok()).unwrap_or(0);
    let items = match page.items {
        Field::Value(items) => items,
        // Without items, only a count of zero or a type name shows that this is an empty list.
        Field::Absent if page.total_count == Field::Value(0) => Vec::new(),
        Field::Absent if page.total_count == Field::Absent && page.is_marked_as_collection() => Vec::new(),
        _ => return Err(Error::invalid("it has no readable list of items")),
    };
    for item in items {
        match item {
            Field::Value(Item::Usable(entry)) => list.entries.push(entry),
            Field::Value(Item::WithoutId { parent }) => list.count_left_out(parent),
            _ => list.count_left_out(None),
        }
    }
    Ok(next)
}
