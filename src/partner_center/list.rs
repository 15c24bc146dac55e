//! Records with a known id, and the collections that carry them.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, OnceLock};

use jiter::Jiter;

use super::models::Link;
use super::wire::{Field, Read, Wire, Word, model, read_document};
use super::{Error, transport};

/// A model that an endpoint returns.
pub trait Record: Wire + Send + Sync + 'static {
    /// `()` for records that have none.
    type Id: Clone + Eq + Hash + Send + Sync + 'static;

    fn id(&self) -> Option<Self::Id>;

    fn parent_id(&self) -> Option<Self::Id> {
        None
    }
}

/// A record whose id is known to be usable.
#[derive(Debug)]
pub struct Entry<T: Record> {
    pub id: T::Id,
    pub record: T,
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

/// A whole collection, in Partner Center's order. Its indexes are built once and cached with it.
pub struct List<T: Record> {
    pub entries: Vec<Arc<Entry<T>>>,
    /// How many items had no usable id.
    pub left_out: usize,
    left_out_by_parent: HashMap<T::Id, usize>,
    by_id: OnceLock<HashMap<T::Id, usize>>,
    by_parent: OnceLock<HashMap<T::Id, Vec<usize>>>,
}

impl<T: Record> Default for List<T> {
    fn default() -> Self {
        Self {
            entries: Vec::new(),
            left_out: 0,
            left_out_by_parent: HashMap::new(),
            by_id: OnceLock::new(),
            by_parent: OnceLock::new(),
        }
    }
}

impl<T: Record> List<T> {
    pub fn position(&self, id: &T::Id) -> Option<usize> {
        // Reversed, so that the first of two items with one id wins.
        let index = || self.entries.iter().enumerate().rev().map(|(at, entry)| (entry.id.clone(), at)).collect();
        self.by_id.get_or_init(index).get(id).copied()
    }

    pub fn find(&self, id: &T::Id) -> Option<&Arc<Entry<T>>> {
        self.position(id).map(|at| &self.entries[at])
    }

    pub fn children_of(&self, parent: &T::Id) -> impl Iterator<Item = &Arc<Entry<T>>> + use<'_, T> {
        let by_parent = self.by_parent.get_or_init(|| {
            let mut index = HashMap::<_, Vec<_>>::new();
            for (at, entry) in self.entries.iter().enumerate() {
                if let Some(parent) = entry.record.parent_id() {
                    index.entry(parent).or_default().push(at);
                }
            }
            index
        });
        by_parent.get(parent).into_iter().flatten().map(|&at| &self.entries[at])
    }

    pub fn children_left_out(&self, parent: &T::Id) -> usize {
        self.left_out_by_parent.get(parent).copied().unwrap_or(0)
    }

    /// Appends one page and says where the next one is.
    pub(super) fn read_page(&mut self, text: &str, first_path: &str) -> Result<Option<NextPage>, Error> {
        let page: Collection<Item<T>> = read_document(text)?;
        let next = page.next(first_path)?;
        let items = match page.items {
            Field::Value(items) => items,
            // Without items, only a count of zero or a type name shows that this is an empty list.
            Field::Absent if page.total_count == Field::Value(0) => Vec::new(),
            Field::Absent if page.total_count == Field::Absent && page.is_marked_as_collection() => Vec::new(),
            _ => return Err(Error::invalid("it has no readable list of items")),
        };
        self.entries.reserve(items.len());
        for item in items {
            match item {
                Field::Value(Item::Usable(entry)) => self.entries.push(entry),
                Field::Value(Item::WithoutId { parent: Some(parent) }) => {
                    self.left_out += 1;
                    *self.left_out_by_parent.entry(parent).or_default() += 1;
                }
                _ => self.left_out += 1,
            }
        }
        Ok(next)
    }
}

/// One page of a collection that is too long to read whole.
pub struct Page<T: Record> {
    pub list: List<T>,
    pub next: Option<NextPage>,
}

/// Where a page is: a link as Partner Center gave it, not yet checked against our host.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct NextPage {
    pub(super) uri: String,
    pub(super) headers: Vec<(String, String)>,
}

impl NextPage {
    /// The page that `token` stands for, in the list that starts at `first_path`.
    pub(super) fn from_token(first_path: &str, token: &str) -> Self {
        let separator = if first_path.contains('?') { '&' } else { '?' };
        Self {
            uri: format!("{first_path}{separator}seekOperation=Next"),
            headers: vec![(transport::CONTINUATION_TOKEN.into(), token.into())],
        }
    }

    pub fn continuation_token(&self) -> Option<&str> {
        let is_token = |(name, _): &&(String, String)| name.eq_ignore_ascii_case(transport::CONTINUATION_TOKEN);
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

    fn next(&self, first_path: &str) -> Result<Option<NextPage>, Error> {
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
        let next = NextPage { uri: uri.map_or("", Word::as_str).into(), headers };
        if uri.is_some() {
            return Ok(Some(next));
        }
        let in_body = self.continuation_token.as_ref().needed("continuation token")?.map(Word::as_str);
        Ok(next.continuation_token().or(in_body).map(|token| NextPage::from_token(first_path, token)))
    }
}
