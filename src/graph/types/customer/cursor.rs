//! A position in the list of customers, as text that any replica can read.
//!
//! Anyone can forge one, so it holds no URL and no header name, and the loaders apply the
//! caller's scope whatever it says. The checksum catches damage and a change of search.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};

use crate::graph::Fault;
use crate::loaders::Position;
use crate::partner_center::endpoints::Search;

const VERSION: u8 = 1;
const CHECKSUM_BYTES: usize = 6;
const MAX_TOKEN_BYTES: usize = 4096;

/// Version, customer, successor, offset, and the start and token of the upstream page.
type Contents = (u8, String, Option<String>, u32, Option<(u32, String)>);

fn checksum(contents: &[u8], search: Option<&Search>) -> Vec<u8> {
    let (kind, text) = match search {
        None => (0, ""),
        Some(Search::CompanyName(text)) => (1, text.as_str()),
        Some(Search::Domain(text)) => (2, text.as_str()),
    };
    Sha256::new().chain_update(contents).chain_update([kind]).chain_update(text).finalize()[..CHECKSUM_BYTES].to_vec()
}

fn is_plain_token(token: &str) -> bool {
    (1..=MAX_TOKEN_BYTES).contains(&token.len()) && token.bytes().all(|byte| (b' '..=b'~').contains(&byte))
}

pub fn encode(position: &Position, search: Option<&Search>) -> String {
    // Without its token, a cursor still works by walking the list.
    let page =
        position.page.as_ref().filter(|(_, token)| is_plain_token(token)).map(|(start, token)| (start, &**token));
    let contents = serde_json::json!([
        VERSION,
        position.customer.to_string(),
        position.successor.map(String::from),
        position.offset,
        page
    ])
    .to_string();
    BASE64_URL_SAFE_NO_PAD.encode([&checksum(contents.as_bytes(), search), contents.as_bytes()].concat())
}

pub fn decode(cursor: &str, search: Option<&Search>) -> Result<Position, Fault> {
    let read = || {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(cursor).ok()?;
        let (_, contents) =
            bytes.split_at_checked(CHECKSUM_BYTES).filter(|(sum, rest)| **sum == checksum(rest, search))?;
        let (version, customer, successor, offset, page): Contents = serde_json::from_slice(contents).ok()?;
        let is_sound =
            version == VERSION && page.as_ref().is_none_or(|(start, token)| *start <= offset && is_plain_token(token));
        let page = page.map(|(start, token)| (start as usize, token.into()));
        let successor = successor.map(|id| id.parse()).transpose().ok()?;
        is_sound.then_some(Position { customer: customer.parse().ok()?, successor, offset: offset as usize, page })
    };
    read().ok_or_else(|| Fault::bad_input("after is not a cursor of this search. Start again without it."))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const CUSTOMER: &str = "11111111-2222-3333-4444-555555555555";

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn a_cursor_reads_back_only_whole_and_for_its_own_search(token in "[ -~]{1,80}", offset in 500..9999_usize, cut in 1..20_usize) {
            let position = Position { customer: CUSTOMER.parse().unwrap(), successor: CUSTOMER.parse().ok(), offset, page: Some((500, token.into())) };
            let search = Search::Domain("a".into());
            let cursor = encode(&position, Some(&search));
            prop_assert_eq!(decode(&cursor, Some(&search)).ok(), Some(position));
            prop_assert!(decode(&cursor, None).is_err());
            prop_assert!(decode(&cursor, Some(&Search::CompanyName("a".into()))).is_err());
            prop_assert!(decode(&cursor[..cursor.len() - cut], Some(&search)).is_err());
        }

        #[test]
        fn a_forged_token_cannot_start_another_header(token in "[a-z]{0,5}[\r\n\0][ -~]{0,20}") {
            let contents = serde_json::json!([VERSION, CUSTOMER, null, 500, [500, token]]).to_string();
            let forged = BASE64_URL_SAFE_NO_PAD.encode([&checksum(contents.as_bytes(), None), contents.as_bytes()].concat());
            prop_assert!(decode(&forged, None).is_err());
        }
    }
}
