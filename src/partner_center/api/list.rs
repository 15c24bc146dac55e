//! Records with a known id, and the collections that carry them.

use std::hash::Hash;
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;

use super::Location;
use super::wire::{Received, Wire, read_document};

/// A model that an endpoint returns.
pub trait Record: Wire + PartialEq + Send + Sync + 'static {
    /// `()` for records that have none.
    type Id: Clone + Eq + Hash + Send + Sync + 'static;

    fn id(&self) -> Option<Self::Id>;

    fn parent_id(&self) -> Option<Self::Id> {
        None
    }

    fn has_unreadable_parent(&self) -> bool {
        false
    }
}

impl<T: Record> Record for Received<T> {
    type Id = T::Id;

    fn id(&self) -> Option<T::Id> {
        self.value.id()
    }
}

/// A record whose id is known to be usable.
pub struct Entry<T: Record> {
    pub id: T::Id,
    pub record: T,
}

impl<T: Record> Entry<T> {
    /// For a record that was stored as it was received.
    pub fn of_json(json: &str) -> Option<Arc<Self>> {
        let record: T = read_document(json).ok()?;
        Some(Arc::new(Self { id: record.id()?, record }))
    }
}

/// A whole collection, in Partner Center's order. Its indexes are built once and cached with it.
pub struct List<T: Record> {
    pub entries: Vec<Arc<Entry<T>>>,
    /// How many items had no usable id.
    pub left_out: usize,
    /// The last page's own count of items, which can be of that page or of all.
    pub stated_count: usize,
    left_out_by_parent: HashMap<T::Id, usize>,
    by_id: OnceLock<HashMap<T::Id, usize>>,
    by_parent: OnceLock<HashMap<T::Id, Vec<usize>>>,
    is_legible: OnceLock<bool>,
}

impl<T: Record> Default for List<T> {
    fn default() -> Self {
        Self {
            entries: Vec::new(),
            left_out: 0,
            stated_count: 0,
            left_out_by_parent: HashMap::default(),
            by_id: OnceLock::new(),
            by_parent: OnceLock::new(),
            is_legible: OnceLock::new(),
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
            let mut index = HashMap::<_, Vec<_>>::default();
            for (at, entry) in self.entries.iter().enumerate() {
                if let Some(parent) = entry.record.parent_id() {
                    index.entry(parent).or_default().push(at);
                }
            }
            index
        });
        by_parent.get(parent).into_iter().flatten().map(|&at| &self.entries[at])
    }

    /// Whether every item has a readable id and parent, so that no child can be missed.
    pub fn is_legible(&self) -> bool {
        let unreadable = || self.entries.iter().any(|entry| entry.record.has_unreadable_parent());
        *self.is_legible.get_or_init(|| self.left_out == 0 && !unreadable())
    }

    /// Whether every item that Partner Center counted arrived, with a usable id.
    pub fn is_whole(&self) -> bool {
        self.left_out == 0 && self.stated_count <= self.entries.len()
    }

    pub fn children_left_out(&self, parent: &T::Id) -> usize {
        self.left_out_by_parent.get(parent).copied().unwrap_or(0)
    }

    pub fn count_left_out(&mut self, parent: Option<T::Id>) {
        self.left_out += 1;
        if let Some(parent) = parent {
            *self.left_out_by_parent.entry(parent).or_default() += 1;
        }
    }
}

/// One page of a collection that is too long to read whole.
pub struct Page<T: Record> {
    pub list: List<T>,
    pub next: Option<Location>,
}
