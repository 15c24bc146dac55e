//! One pass over the text, before the recursive parser sees it.

use std::ops::Range;

use crate::graph::limits::too_complex;
use crate::graph::{Code, Fault, Limits};

/// An alias is repeated for every item of a list, so a long one multiplies the response.
const MAX_NAME_BYTES: usize = 128;

/// Where the parser itself gives up.
const MAX_BRACES: usize = 64;

/// Where the first token at or after `from` is.
fn next_token(text: &[u8], mut from: usize) -> Result<Option<Range<usize>>, Fault> {
    while let Some(rest @ [byte, ..]) = text.get(from..) {
        let run = |more: fn(&u8) -> bool| 1 + rest[1..].iter().take_while(|byte| more(byte)).count();
        let length = match byte {
            b' ' | b'\t' | b'\n' | b'\r' | b',' | 0x80.. => {
                from += 1;
                continue;
            }
            b'#' => {
                from += run(|byte| !matches!(byte, b'\n' | b'\r'));
                continue;
            }
            b'"' => string_length(rest).ok_or_else(|| Fault::new(Code::ParseFailed, "A string is not closed."))?,
            b'.' if rest.starts_with(b"...") => 3,
            // The parser reads `1a` as two tokens, so this does too.
            b'-' | b'0'..=b'9' => run(|byte| byte.is_ascii_digit() || *byte == b'.'),
            b'_' | b'a'..=b'z' | b'A'..=b'Z' => run(|byte| byte.is_ascii_alphanumeric() || *byte == b'_'),
            _ => 1,
        };
        return Ok(Some(from..from + length));
    }
    Ok(None)
}

/// The text with no space inside types such as `[ ID ! ]`, which is valid but fails in the parser.
pub fn with_tight_types(text: &str) -> Result<String, Fault> {
    let (mut tight, mut end) = (String::with_capacity(text.len()), 0);
    while let Some(token) = next_token(text.as_bytes(), end)? {
        let is_in_type = tight.ends_with('[') || matches!(&text[token.clone()], "]" | "!");
        tight.push_str(&text[if is_in_type { token.start } else { end }..token.end]);
        end = token.end;
    }
    Ok(tight + &text[end..])
}

/// Counts the tokens, and refuses a text that has too many or nests too deep.
pub fn scan(text: &str, limits: &Limits) -> Result<usize, Fault> {
    let (mut tokens, mut end) = (0, 0);
    let (mut parentheses, mut literals, mut braces) = (0_usize, 0_usize, 0_usize);
    while let Some(token) = next_token(text.as_bytes(), end)? {
        let byte = text.as_bytes()[token.start];
        match byte {
            b'(' => parentheses += 1,
            b')' => parentheses = parentheses.saturating_sub(1),
            b'{' if parentheses == 0 => braces += 1,
            b'}' if parentheses == 0 => braces = braces.saturating_sub(1),
            b'{' | b'[' => literals += 1,
            b'}' | b']' => literals = literals.saturating_sub(1),
            _ => {}
        }
        tokens += 1;
        if tokens > limits.max_tokens {
            return Err(limits.too_many_tokens());
        }
        // Braces also count inline fragments, so the depth of fields is measured after parsing.
        if literals > limits.max_depth || braces > MAX_BRACES {
            return Err(limits.too_deep());
        }
        if byte != b'"' && token.len() > MAX_NAME_BYTES {
            return Err(too_complex(format!(
                "A name or number is longer than {MAX_NAME_BYTES} characters. Shorten it."
            )));
        }
        end = token.end;
    }
    Ok(tokens)
}

/// The length of the string that `text` starts with, quotes included.
fn string_length(text: &[u8]) -> Option<usize> {
    let is_block = text.starts_with(b"\"\"\"");
    let mut at = if is_block { 3 } else { 1 };
    loop {
        at += match text.get(at..)? {
            [b'\\', b'"', b'"', b'"', ..] if is_block => 4,
            [b'"', b'"', b'"', ..] if is_block => return Some(at + 3),
            [b'\\', ..] if !is_block => 2,
            [b'"', ..] if !is_block => return Some(at + 1),
            [b'\n' | b'\r', ..] if !is_block => return None,
            _ => 1,
        };
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const LIMITS: Limits =
        Limits { max_tokens: 500, max_depth: 5, max_selections: 0, max_representations: 0, max_values: 0 };

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn brackets_in_strings_and_comments_are_text(text in r#"[\[\]{}()"\\# a]{0,30}"#, depth in 0..10_usize) {
            let string = serde_json::to_string(&text).unwrap();
            let block = format!("\"\"\"{} \"\"\"", text.replace("\"\"\"", "x"));
            for literal in [string, block] {
                let document = format!("{{ #{text}\n f(a: {}{literal}{}) }}", "[".repeat(depth), "]".repeat(depth));
                prop_assert!(async_graphql::parser::parse_query(&document).is_ok());
                prop_assert_eq!(scan(&document, &LIMITS).ok(), (depth <= 5).then_some(8 + 2 * depth));
            }
        }

        #[test]
        fn any_text_is_scanned_and_keeps_its_tokens_when_tightened(text in r#"[\[\]{}()"\\#.\n é0-9a-]{0,40}"#) {
            prop_assert!(scan(&text, &LIMITS).unwrap_or(0) <= text.len());
            if let Ok(tight) = with_tight_types(&text) {
                prop_assert_eq!(scan(&tight, &LIMITS).ok(), scan(&text, &LIMITS).ok());
            }
        }
    }
}
