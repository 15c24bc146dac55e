//! A place among the book's subscriptions, as text. Anyone can forge one, so it only narrows what a caller may see anyway.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;

use crate::database::book::{Order, Place};

/// Customers have other numbers in another database.
fn context(identity: &str, order: Order) -> String {
    format!("{identity:.8}{}", order as u8)
}

pub fn encode(place: &Place, identity: &str, order: Order) -> String {
    let contents = serde_json::json!([context(identity, order), place.key, place.name, place.customer, place.number]);
    BASE64_URL_SAFE_NO_PAD.encode(contents.to_string())
}

pub fn decode(cursor: &str, identity: &str, order: Order) -> Option<Place> {
    let (own, key, name, customer, number): (String, _, _, _, _) =
        serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(cursor).ok()?).ok()?;
    (own == context(identity, order)).then_some(Place { key, name, customer, number })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn a_cursor_reads_back_only_whole_and_where_it_was_made(key: i64, name: String, number: i64, cut in 1..9_usize) {
            let cursor = encode(&Place { key, name: name.clone(), customer: 7, number }, "here", Order::TermEnd);
            let place = decode(&cursor, "here", Order::TermEnd).unwrap();
            prop_assert_eq!((place.key, place.name, place.customer, place.number), (key, name, 7, number));
            prop_assert!(decode(&cursor, "there", Order::TermEnd).is_none());
            prop_assert!(decode(&cursor, "here", Order::CreatedDesc).is_none());
            prop_assert!(decode(&cursor[..cursor.len() - cut], "here", Order::TermEnd).is_none());
        }
    }
}
