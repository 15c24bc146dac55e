//! What all connections have in common.

use crate::graph::types::prelude::*;

const DEFAULT_PAGE_SIZE: i32 = 25;
const MAX_PAGE_SIZE: i32 = 500;

pub fn page_size(first: Option<i32>) -> Result<usize> {
    match first.unwrap_or(DEFAULT_PAGE_SIZE) {
        first @ 1..=MAX_PAGE_SIZE => Ok(first as usize),
        _ => Err(Fault::bad_input(format!("first must be from 1 to {MAX_PAGE_SIZE}."))),
    }
}

#[derive(Clone)]
pub struct PageInfo {
    pub has_previous: bool,
    pub has_next: bool,
    pub start_cursor: Option<String>,
    pub end_cursor: Option<String>,
}

impl FastPath for PageInfo {}

/// Where a page is in its list.
#[Object(crate = "engine", shareable)]
impl PageInfo {
    /// Whether this page was asked for with `after`.
    fn has_previous_page(&self) -> bool {
        self.has_previous
    }

    /// Whether another page follows.
    fn has_next_page(&self) -> bool {
        self.has_next
    }

    /// The cursor of the first item.
    fn start_cursor(&self) -> Option<&str> {
        self.start_cursor.as_deref()
    }

    /// The cursor of the last item. Pass it as `after` for the next page.
    fn end_cursor(&self) -> Option<&str> {
        self.end_cursor.as_deref()
    }
}

/// Nodes with their cursors.
pub struct Page<T> {
    pub edges: Vec<(String, T)>,
    pub info: PageInfo,
}

impl<T> Page<T> {
    /// `edges` has one more than `size` if another page follows.
    pub fn new(mut edges: Vec<(String, T)>, size: usize, has_previous: bool) -> Self {
        let has_next = edges.len() > size;
        edges.truncate(size);
        let [start_cursor, end_cursor] =
            [edges.first(), edges.last()].map(|edge| edge.map(|(cursor, _)| cursor.clone()));
        Self { edges, info: PageInfo { has_previous, has_next, start_cursor, end_cursor } }
    }
}

/// Declares the fields of a connection that has a `page`, and its edge. More fields can follow.
macro_rules! connection {
    ($(#[doc = $doc:literal])+ $name:ident, $edge:ident, $node:ty; $($more:tt)*) => {
        impl FastPath for $name {}

        $(#[doc = $doc])+
        #[Object(crate = "engine")]
        impl $name {
            /// The items, each with its cursor.
            fn edges(&self) -> Items<$edge<'_>> {
                self.page.edges.iter().map($edge).collect()
            }

            /// The items.
            fn nodes(&self) -> Items<&$node> {
                self.page.edges.iter().map(|(_, node)| node).collect()
            }

            /// How to get the next page.
            fn page_info(&self) -> &$crate::graph::types::common::page::PageInfo {
                &self.page.info
            }

            $($more)*
        }

        pub struct $edge<'a>(&'a (String, $node));

        impl FastPath for $edge<'_> {}

        /// An item and its place in the list.
        #[Object(crate = "engine")]
        impl $edge<'_> {
            /// Pass it as `after` to go on behind this item.
            fn cursor(&self) -> &str {
                &self.0.0
            }

            /// The item.
            fn node(&self) -> &$node {
                &self.0.1
            }
        }
    };
}
pub(in crate::graph::types) use connection;
