//! Amounts as a spreadsheet writes them in any locale.

use rust_decimal::Decimal;

/// Without a currency's sign, and the spaces or apostrophes that group digits.
fn bare(cell: &str) -> String {
    let unsigned = cell.trim_matches(|it: char| it.is_whitespace() || it.is_alphabetic() || "$€£¥₹".contains(it));
    unsigned.chars().filter(|it| !it.is_whitespace() && !"'’".contains(*it)).collect()
}

fn other(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

fn read_with(bare: &str, decimal_mark: char) -> Option<Decimal> {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let (whole, fraction) = bare.split_once(decimal_mark).unwrap_or((bare, "0"));
    let groups: Vec<_> = whole.split(other(decimal_mark)).collect();
    let is_grouped_well = match groups[..] {
        // In India the groups before the last have two digits.
        [first, ref middle @ .., last] => {
            first.len() <= 3
                && !first.starts_with('0')
                && middle.iter().all(|it| matches!(it.len(), 2 | 3))
                && last.len() == 3
        }
        _ => true,
    };
    if !(is_grouped_well && groups.iter().copied().all(is_digits) && is_digits(fraction)) {
        return None;
    }
    Decimal::from_str_exact(&format!("{}.{fraction}", groups.concat())).ok().map(|amount| amount.normalize())
}

/// The decimal mark, if `cell` can be read with only one.
pub fn decimal_mark_of(cell: &str) -> Option<char> {
    let bare = bare(cell);
    match ['.', ','].map(|mark| read_with(&bare, mark).map(|_| mark)) {
        [Some(mark), None] | [None, Some(mark)] => Some(mark),
        _ => None,
    }
}

/// `decimal_mark` is the file's, if any of its amounts shows it.
pub fn read(cell: &str, decimal_mark: Option<char>) -> Result<Decimal, &'static str> {
    let bare = bare(cell);
    let amount = read_with(&bare, decimal_mark.unwrap_or('.'));
    match (amount, decimal_mark) {
        (None, Some(mark)) if read_with(&bare, other(mark)).is_some() => {
            Err("has another decimal mark than the amounts before it")
        }
        (None, _) => Err("is no amount"),
        (Some(_), None) if amount != read_with(&bare, ',') => {
            Err("can be read with a decimal point or a decimal comma; save the file without separators for thousands")
        }
        (Some(amount), _) => Ok(amount),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn an_amount_in_any_locale_is_read_right_or_refused(
            cents in 0..1_000_000_000_i64,
            (group, mark) in prop::sample::select(vec![("", '.'), ("", ','), (",", '.'), (".", ','), ("\u{a0}", ','), ("'", '.')]),
        ) {
            let amount = Decimal::new(cents, 2).normalize();
            let text = amount.to_string();
            let (whole, fraction) = text.split_once('.').map_or((&*text, String::new()), |(whole, it)| (whole, format!("{mark}{it}")));
            let groups: Vec<_> = whole.as_bytes().rchunks(3).rev().map(|digits| std::str::from_utf8(digits).unwrap()).collect();
            let cell = format!("{}{fraction} €", groups.join(group));
            prop_assert_eq!(read(&cell, Some(mark)), Ok(amount));
            prop_assert!(read(&cell, decimal_mark_of(&cell)).ok().is_none_or(|read| read == amount));
        }
    }
}
