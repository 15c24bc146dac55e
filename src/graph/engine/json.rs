//! Objects and lists as JSON text, which costs far less than a tree of maps that is written later.
//!
//! Finished text travels up through the library as `Value::Binary`. The schema has no binary scalar.

use async_graphql::Value;
use bytes::Bytes;

pub struct Writer {
    text: Vec<u8>,
    closing: Option<u8>,
    /// Where a value that was not ready belongs, and that value once it is.
    placeholders: Vec<(usize, Value)>,
}

pub struct Placeholder(usize);

impl Writer {
    pub fn object(fields: usize) -> Self {
        Self::new(*b"{}", 48 * fields)
    }

    pub fn list(items: usize) -> Self {
        Self::new(*b"[]", 256 * items.min(64))
    }

    /// For one value of about so many fields, whose brackets are written with it.
    pub fn value(fields: usize) -> Self {
        Self { text: Vec::with_capacity(48 * fields.min(20_000) + 2), closing: None, placeholders: Vec::new() }
    }

    fn new([opening, closing]: [u8; 2], capacity: usize) -> Self {
        let mut text = Vec::with_capacity(capacity + 2);
        text.push(opening);
        Self { text, closing: Some(closing), placeholders: Vec::new() }
    }

    pub fn begin_entry(&mut self, key: Option<&str>) {
        if self.text.len() > 1 || !self.placeholders.is_empty() {
            self.text.push(b',');
        }
        if let Some(key) = key {
            self.write_key(key);
        }
    }

    /// A key is a GraphQL name, so it needs no escaping.
    pub fn write_key(&mut self, key: &str) {
        self.text.push(b'"');
        self.text.extend_from_slice(key.as_bytes());
        self.text.extend_from_slice(b"\":");
    }

    /// Writes items between brackets, for as long as `write` returns true.
    pub fn write_each<T>(
        &mut self,
        [opening, closing]: [u8; 2],
        items: &[T],
        write: impl Fn(&T, &mut Self) -> bool,
    ) -> bool {
        self.text.push(opening);
        for (index, item) in items.iter().enumerate() {
            if index > 0 {
                self.text.push(b',');
            }
            if !write(item, self) {
                return false;
            }
        }
        self.text.push(closing);
        true
    }

    pub fn write_text(&mut self, text: &str) {
        // With no early exit, this test runs over many bytes at a time.
        match text.bytes().fold(false, |found, byte| found | (byte < b' ') | (byte == b'"') | (byte == b'\\')) {
            true => self.write_serialized(text),
            false => self.write_quoted(|json| json.extend_from_slice(text.as_bytes())),
        }
    }

    pub fn truncate(&mut self, length: usize) {
        self.text.truncate(length);
    }

    /// Adds the entries of a finished object that has some.
    pub fn extend_with(&mut self, object: &[u8]) {
        if let [b'{', entries @ .., b'}'] = object {
            self.begin_entry(None);
            self.text.extend_from_slice(entries);
        }
    }

    pub fn write(&mut self, value: Value) {
        match value {
            // Most of a response is one long value. Keeping its buffer spares a new one at every level above it.
            Value::Binary(json) if json.len() > self.text.capacity() => {
                let before = std::mem::replace(&mut self.text, json.into());
                self.text.splice(..0, before);
            }
            Value::Binary(json) => self.text.extend_from_slice(&json),
            Value::String(text) => self.write_text(&text),
            other => self.write_serialized(&other),
        }
    }

    pub fn write_serialized(&mut self, value: &(impl serde::Serialize + ?Sized)) {
        // A vector takes any bytes, and nothing in a response refuses to be serialized.
        serde_json::to_writer(&mut self.text, value).ok();
    }

    /// A string that is known to need no escaping.
    pub fn write_quoted(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        self.text.push(b'"');
        write(&mut self.text);
        self.text.push(b'"');
    }

    pub fn length(&self) -> usize {
        self.text.len()
    }

    pub fn placeholder(&mut self) -> Placeholder {
        self.placeholders.push((self.text.len(), Value::Null));
        Placeholder(self.placeholders.len() - 1)
    }

    pub fn fill(&mut self, placeholder: Placeholder, value: Value) {
        self.placeholders[placeholder.0].1 = value;
    }

    pub fn finish(mut self) -> Bytes {
        self.text.extend(self.closing);
        if !self.placeholders.is_empty() {
            let (around, mut copied) = (std::mem::take(&mut self.text), 0);
            for (place, value) in std::mem::take(&mut self.placeholders) {
                self.text.extend_from_slice(&around[copied..place]);
                self.write(value);
                copied = place;
            }
            self.text.extend_from_slice(&around[copied..]);
        }
        self.text.into()
    }
}
