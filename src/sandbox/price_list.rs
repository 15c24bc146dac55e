//! The invented prices, as the file that a partner would download.

use super::catalog::{self, SKU_ID};
use super::customers::MARKETS;

pub fn price_list() -> String {
    let mut text =
        String::from("ProductId,SkuId,TermDuration,BillingPlan,Market,Currency,UnitPrice,ERP Price,Segment\n");
    for (product, id) in catalog::on_sale().filter_map(|product| Some((product, product.product_id?))) {
        for (market, (duration, months, plan)) in
            MARKETS.iter().flat_map(|market| product.terms().iter().map(move |it| (market, it)))
        {
            let cents = product.monthly_cents * *months as u32;
            let [partner, retail] = [cents, cents * 5 / 4].map(|cents| format!("{}.{:02}", cents / 100, cents % 100));
            text += &format!(
                "{id},{SKU_ID},{duration},{plan},{},{},{partner},{retail},Commercial\n",
                market.country, market.currency
            );
        }
    }
    text
}
