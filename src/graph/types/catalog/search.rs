use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;

use super::sku::Sku;
use crate::graph::types::common::page::{Page, connection, page_size};
use crate::graph::types::prelude::*;

const MAX_SEARCH_BYTES: usize = 500;

pub struct CatalogSkuConnection {
    page: Page<Sku>,
    total_count: usize,
}

impl CatalogSkuConnection {
    pub async fn load(
        ctx: &Context<'_>,
        customer: Guid,
        search: &str,
        is_addon: Option<bool>,
        first: Option<i32>,
        after: Option<&str>,
    ) -> Result<Self> {
        let size = page_size(first)?;
        let decode = |cursor| {
            String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(cursor).ok()?).ok().filter(|key| key.contains('\0'))
        };
        let not_a_cursor = || Fault::bad_input("after is not a cursor of the catalogue. Start again without it.");
        let after = after.map(|cursor| decode(cursor).ok_or_else(not_a_cursor)).transpose()?;
        if search.len() > MAX_SEARCH_BYTES {
            return Err(Fault::bad_input(format!("search must have at most {MAX_SEARCH_BYTES} bytes.")));
        }
        let country = loaders(ctx).country(customer).await?;
        let index = Sku::index(ctx, country).await?;
        let found = index.search(search, is_addon);
        let rest = found.iter().filter(|sku| after.as_ref().is_none_or(|after| sku.sort_key > *after)).take(size + 1);
        let edges = rest.map(|sku| (BASE64_URL_SAFE_NO_PAD.encode(&sku.sort_key), Sku::listed(sku, country))).collect();
        Ok(Self { page: Page::new(edges, size, after.is_some()), total_count: found.len() })
    }
}

connection! {
    /// One page of a country's catalogue, by title.
    CatalogSkuConnection, CatalogSkuEdge, Sku;

    /// How many SKUs match, on all pages.
    fn total_count(&self) -> i32 {
        self.total_count as i32
    }
}
