//! Seals the row numbers that callers get as cursors and ids.

use aws_lc_rs::aead::{AES_128_GCM_SIV, Aad, LessSafeKey, Nonce, UnboundKey};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;

use super::statement::sql;
use super::{Error, Transaction};

/// GCM-SIV stays safe under one nonce, and then gives a row the same cursor each time.
const NONCE: [u8; 12] = [0; 12];

pub struct CursorKey {
    key: LessSafeKey,
    /// A limited caller's plain cursor counts only for its own rows up to these. By trying others it could count rows.
    pub last_plain_write: i64,
    pub last_plain_customer: i64,
}

impl CursorKey {
    pub(super) async fn read(transaction: &mut Transaction) -> Result<Self, Error> {
        let read = sql!("SELECT secret, last_plain_write, last_plain_customer FROM cursor_key");
        let (secret, (last_plain_write, last_plain_customer)): (String, _) = transaction.one(read).await?;
        let key = Self::new(&secret).ok_or_else(|| Error::damaged("the table cursor_key holds no key"))?;
        Ok(Self { last_plain_write, last_plain_customer, ..key })
    }

    pub fn new(secret: &str) -> Option<Self> {
        let key = LessSafeKey::new(UnboundKey::new(&AES_128_GCM_SIV, &hex::decode(secret).ok()?).ok()?);
        Some(Self { key, last_plain_write: 0, last_plain_customer: 0 })
    }

    /// The length of `contents` shows, so give numbers a fixed width. It opens only for the same `purpose`.
    pub fn seal(&self, purpose: &str, mut contents: Vec<u8>) -> String {
        let nonce = Nonce::assume_unique_for_key(NONCE);
        // It fails only for gigabytes.
        let sealed = self.key.seal_in_place_append_tag(nonce, Aad::from(purpose), &mut contents);
        sealed.map(|()| BASE64_URL_SAFE_NO_PAD.encode(contents)).unwrap_or_default()
    }

    pub fn open(&self, purpose: &str, sealed: &str) -> Option<Vec<u8>> {
        let (nonce, mut sealed) = (Nonce::assume_unique_for_key(NONCE), BASE64_URL_SAFE_NO_PAD.decode(sealed).ok()?);
        Some(self.key.open_in_place(nonce, Aad::from(purpose), &mut sealed).ok()?.to_vec())
    }
}
