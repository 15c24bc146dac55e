//! SQL with its values bound, for both engines.

use crate::partner_center::Guid;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Engine {
    Sqlite,
    Postgres,
}

/// The few words that differ, each with SQLite's spelling and PostgreSQL's.
const DIALECT: [(&str, [&str; 2]); 6] = [
    (
        "{now}",
        [
            "CAST(unixepoch('subsec') * 1000 AS INTEGER)",
            "CAST(EXTRACT(EPOCH FROM statement_timestamp()) * 1000 AS BIGINT)",
        ],
    ),
    ("{serial}", ["INTEGER PRIMARY KEY AUTOINCREMENT", "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY"]),
    ("{bytewise}", ["TEXT", "TEXT COLLATE \"C\""]),
    ("{clustered}", ["WITHOUT ROWID", ""]),
    ("{random}", ["lower(hex(randomblob(16)))", "replace(CAST(gen_random_uuid() AS TEXT), '-', '')"]),
    // A table with one column, `value`, from a parameter that is a [`Rows`].
    ("{rows}", ["json_each(?)", "jsonb_array_elements(CAST(? AS JSONB))"]),
];

impl Engine {
    pub fn dialect(self, text: &str) -> String {
        DIALECT.iter().fold(text.into(), |text, (name, [sqlite, postgres])| {
            text.replace(name, if self == Self::Sqlite { sqlite } else { postgres })
        })
    }
}

#[derive(Clone, serde::Serialize)]
#[serde(untagged)]
pub(super) enum Parameter {
    Integer(Option<i64>),
    Text(Option<String>),
}

macro_rules! parameters {
    ($($ty:ty => $convert:expr,)*) => {$(
        impl From<$ty> for Parameter {
            fn from(value: $ty) -> Self {
                let convert: fn($ty) -> Self = $convert;
                convert(value)
            }
        }
    )*};
}

parameters! {
    Option<i64> => Parameter::Integer,
    Option<bool> => |flag| flag.map(i64::from).into(),
    i64 => |number| Some(number).into(),
    std::time::Duration => |time| (time.as_millis() as i64).into(),
    // PostgreSQL's text cannot hold a zero.
    Option<&str> => |text| Parameter::Text(text.map(|text| text.replace('\0', "\u{fffd}"))),
    &str => |text| Some(text).into(),
    &String => |text| text.as_str().into(),
    Option<Guid> => |id| Parameter::Text(id.map(Into::into)),
    Guid => |id| Some(id).into(),
    &Rows => |rows| Parameter::Text(serde_json::to_string(&rows.0).ok()),
}

/// Many rows as one parameter, so that one statement serves for any number of them.
pub(super) struct Rows(Vec<Vec<Parameter>>);

impl FromIterator<Vec<Parameter>> for Rows {
    fn from_iter<I: IntoIterator<Item = Vec<Parameter>>>(rows: I) -> Self {
        Self(rows.into_iter().collect())
    }
}

macro_rules! values {
    ($($value:expr),* $(,)?) => {
        vec![$($crate::database::statement::Parameter::from($value)),*]
    };
}
pub(super) use values;

/// Its text comes from literals only, with a `?` for each value.
#[derive(Clone, Default)]
pub(super) struct Statement {
    text: String,
    values: Vec<Parameter>,
}

impl Statement {
    pub fn new(text: &'static str, values: Vec<Parameter>) -> Self {
        Self { text: text.into(), values }
    }

    /// For the rare text that names a schema, which cannot be a value. It has no values, and is sent as it is.
    pub fn escaped(text: String) -> Self {
        Self { text, values: Vec::new() }
    }

    pub fn then(mut self, more: Self) -> Self {
        self.text.extend([" ", &more.text]);
        self.values.extend(more.values);
        self
    }

    pub fn spelled_for(self, engine: Engine) -> (String, Vec<Parameter>) {
        let mut text = String::new();
        for (number, part) in engine.dialect(&self.text).splitn(self.values.len() + 1, '?').enumerate() {
            match (number, engine) {
                (0, _) => {}
                (_, Engine::Sqlite) => text.push('?'),
                (_, Engine::Postgres) => text += &format!("${number}"),
            }
            text += part;
        }
        (text, self.values)
    }
}

macro_rules! sql {
    ($text:expr $(, $value:expr)* $(,)?) => {
        $crate::database::statement::Statement::new($text, $crate::database::statement::values![$($value),*])
    };
}
pub(super) use sql;
