//! A place among the book's subscriptions, as text.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;

use crate::database::CursorKey;
use crate::database::book::{Order, Place, sort_name};

/// Part of every cursor that was given out, so none may change.
fn number_of(order: Order) -> u8 {
    match order {
        Order::TermEnd => 0,
        Order::QuantityDesc => 1,
        Order::CreatedDesc => 2,
        Order::CustomerName => 3,
    }
}

fn purpose(order: Order) -> String {
    format!("book {}", number_of(order))
}

pub fn encode(place: &Place, key: &CursorKey, order: Order) -> String {
    let numbers = [place.key, place.customer, place.number].into_iter().flat_map(i64::to_be_bytes);
    key.seal(&purpose(order), numbers.chain(place.name.bytes()).collect())
}

pub fn decode(cursor: &str, key: &CursorKey, order: Order) -> Option<Place> {
    let contents = key.open(&purpose(order), cursor)?;
    let (numbers, name) = contents.split_at_checked(24)?;
    let [key, customer, number] = <[[u8; 8]; 3]>::try_from(numbers.as_chunks().0).ok()?.map(i64::from_be_bytes);
    Some(Place { key, name: String::from_utf8(name.into()).ok()?, customer, number })
}

/// The plain form that earlier releases gave. Anyone can forge one, so it only narrows what a caller may see anyway.
pub fn decode_plain(cursor: &str, identity: &str, order: Order) -> Option<Place> {
    let (context, key, name, customer, number): (String, _, String, _, _) =
        serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(cursor).ok()?).ok()?;
    // Customers have other numbers in another database.
    let is_ours = context == format!("{identity:.8}{}", number_of(order));
    is_ours.then(|| Place { key, name: sort_name(Some(&name)), customer, number })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn a_cursor_reads_back_only_whole_and_where_it_was_made(key: i64, name: String, number: i64, cut in 1..9_usize) {
            let [here, there] = ["0", "1"].map(|digit| CursorKey::new(&digit.repeat(32)).unwrap());
            let of_customer = |customer| encode(&Place { key, name: name.clone(), customer, number }, &here, Order::TermEnd);
            let cursor = of_customer(7);
            prop_assert_eq!(cursor.len(), of_customer(70_000).len());
            let place = decode(&cursor, &here, Order::TermEnd).unwrap();
            prop_assert_eq!((place.key, place.name, place.customer, place.number), (key, name, 7, number));
            prop_assert!(decode(&cursor, &there, Order::TermEnd).is_none());
            prop_assert!(decode(&cursor, &here, Order::CreatedDesc).is_none());
            prop_assert!(decode(&cursor[..cursor.len() - cut], &here, Order::TermEnd).is_none());
        }
    }
}
