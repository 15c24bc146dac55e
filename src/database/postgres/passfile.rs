//! psql's password file, `~/.pgpass`.

use std::path::Path;

/// The fields of a line, between colons that no backslash escapes.
fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut characters) = (Vec::new(), String::new(), line.chars());
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.extend(characters.next()),
            _ => field.push(character),
        }
    }
    fields.push(field);
    fields
}

fn find(text: &str, wanted: [&str; 4]) -> Option<String> {
    let fits = |fields: &Vec<String>| fields.iter().zip(wanted).all(|(field, wanted)| field == "*" || field == wanted);
    text.lines().map(fields).filter(fits).find_map(|fields| fields.into_iter().nth(4))
}

/// The password for a host, port, database and user.
pub fn password(file: &Path, wanted: [&str; 4]) -> Option<String> {
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::mode(&file.metadata().ok()?) & 0o077 != 0 {
        tracing::warn!("{} is not used, since others can read it; give it the mode 0600", file.display());
        return None;
    }
    find(&std::fs::read_to_string(file).ok()?, wanted)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn the_first_line_that_fits_gives_the_password(password in r"[a-z:\\*]*") {
            let escaped = password.replace('\\', r"\\").replace(':', r"\:");
            let text = format!("# a comment\r\n\ndb:1:n:other:no\ndb:*:*:u:{escaped}\r\n*:*:*:*:no");
            prop_assert_eq!(super::find(&text, ["db", "1", "n", "u"]), Some(password));
        }
    }
}
