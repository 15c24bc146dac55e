//! Reads the CSV, however a spreadsheet has saved it. What is ambiguous is refused, with its line.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, anyhow, bail, ensure};
use csv::StringRecord;
use jiff::civil::Date;

use super::{Price, PriceList, Row, Terms, amounts, dates};
use crate::partner_center::models::{Country, SkuId};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// A title or a note can stand above the header.
const LINES_BEFORE_HEADER: usize = 50;
const MOST_ROWS_FOR_A_SKU: usize = 5000;
const REQUIRED: [&str; 7] = ["ProductId", "SkuId", "TermDuration", "BillingPlan", "Market", "Currency", "UnitPrice"];
const AMOUNTS: [&str; 2] = ["UnitPrice", "ERP Price"];
const DAYS: [&str; 2] = ["EffectiveStartDate", "EffectiveEndDate"];

fn is_named(cell: &str, name: &str) -> bool {
    let letters = |text: &'_ str| {
        text.chars().filter(char::is_ascii_alphanumeric).map(|it| it.to_ascii_lowercase()).collect::<String>()
    };
    letters(cell) == letters(name)
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes())
}

/// The rows below the header.
struct Table<'a> {
    text: &'a str,
    delimiter: u8,
    header: StringRecord,
    lines_above: u64,
    columns: Vec<(&'static str, usize)>,
}

struct Line<'a> {
    table: &'a Table<'a>,
    record: &'a StringRecord,
}

impl Line<'_> {
    /// Empty for a column that the file lacks.
    fn cell(&self, name: &str) -> &str {
        let column = self.table.columns.iter().find(|(own, _)| *own == name);
        let cell = column.and_then(|(_, at)| self.record.get(*at)).unwrap_or_default().trim();
        // The two ways in which a spreadsheet is told to keep leading zeros.
        cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell).trim_start_matches('\'')
    }

    fn fault(&self, name: &str, cause: &str) -> anyhow::Error {
        anyhow!("{name} {:?} {cause}", self.cell(name).chars().take(40).collect::<String>())
    }
}

impl<'a> Table<'a> {
    fn find(text: &'a str) -> anyhow::Result<Self> {
        let mut start = 0;
        for (lines_above, line) in (0..).zip(text.split_inclusive('\n').take(LINES_BEFORE_HEADER)) {
            for delimiter in DELIMITERS {
                let header = reader(line, delimiter).records().next().and_then(Result::ok).unwrap_or_default();
                if header.iter().any(|cell| is_named(cell, "ProductId")) {
                    let columns = Self::columns(&header).with_context(|| format!("line {}", lines_above + 1))?;
                    return Ok(Self { text: &text[start..], delimiter, header, lines_above, columns });
                }
            }
            start += line.len();
        }
        bail!(
            "no header with the column ProductId is in its first {LINES_BEFORE_HEADER} lines; is it the price list, saved as CSV?"
        )
    }

    fn columns(header: &StringRecord) -> anyhow::Result<Vec<(&'static str, usize)>> {
        let mut columns = Vec::new();
        for name in REQUIRED.into_iter().chain(DAYS).chain(["ERP Price", "Segment", "PricingTierRangeMin"]) {
            match Vec::from_iter(header.iter().enumerate().filter(|(_, cell)| is_named(cell, name)))[..] {
                [] => ensure!(!REQUIRED.contains(&name), "the column {name} is missing"),
                [(at, _)] => columns.push((name, at)),
                _ => bail!("the column {name} is there twice"),
            }
        }
        Ok(columns)
    }

    fn for_each_line(&self, mut visit: impl FnMut(&Line) -> anyhow::Result<()>) -> anyhow::Result<()> {
        let (mut reader, mut record) = (reader(self.text, self.delimiter), StringRecord::new());
        while reader.read_record(&mut record)? {
            let is_a_note = record.iter().filter(|cell| !cell.trim().is_empty()).nth(1).is_none();
            if is_a_note || record == self.header {
                continue;
            }
            // The reader's position is before the empty lines that it skipped.
            let place = || {
                let (line, byte) = record.position().map_or((0, 0), |at| (at.line(), at.byte() as usize));
                let skipped = self.text.as_bytes()[byte..].iter().take_while(|byte| **byte == b'\n').count() as u64;
                format!("line {}", self.lines_above + line + skipped)
            };
            let (cells, columns) = (record.len(), self.header.len());
            ensure!(
                cells == columns,
                "{}: it has {cells} cells, and the header has {columns}; is it cut off, or a separator unquoted?",
                place()
            );
            visit(&Line { table: self, record: &record }).with_context(place)?;
        }
        Ok(())
    }
}

/// How the file writes amounts and days, as far as any of its cells shows.
#[derive(Default)]
struct Locale {
    decimal_mark: Option<char>,
    is_day_first: Option<bool>,
}

impl Locale {
    fn learn_from(&mut self, line: &Line) {
        self.decimal_mark =
            self.decimal_mark.or_else(|| AMOUNTS.iter().find_map(|name| amounts::decimal_mark_of(line.cell(name))));
        self.is_day_first = self.is_day_first.or_else(|| {
            let mut days = DAYS.iter().filter_map(|name| dates::read(line.cell(name)).ok());
            days.find(|it| it.month_first.is_none() || it.day_first.is_none()).map(|it| it.month_first.is_none())
        });
    }

    /// With whether it might as well be another day, which is on the same side of today.
    fn day(&self, line: &Line, name: &str, today: Date) -> anyhow::Result<(Option<Date>, bool)> {
        if line.cell(name).is_empty() {
            return Ok((None, false));
        }
        let dates::Readings { month_first, day_first } =
            dates::read(line.cell(name)).map_err(|cause| line.fault(name, cause))?;
        let is_unsure = self.is_day_first.is_none() && month_first != day_first;
        let day = if self.is_day_first == Some(true) { day_first } else { month_first };
        let day = day.ok_or_else(|| line.fault(name, "has day and month in another order than the dates before it"))?;
        if is_unsure && day.year() < 9000 && month_first.max(day_first) >= Some(today) {
            return Err(line.fault(name, UNCLEAR_ORDER));
        }
        Ok((Some(day), is_unsure))
    }
}

const UNCLEAR_ORDER: &str = "can be read with the day or the month first; write the dates as 2026-01-31";

/// A list has few different words, so each is kept once.
#[derive(Default)]
struct Words(HashSet<Arc<str>>);

impl Words {
    fn get(&mut self, text: &str) -> Arc<str> {
        self.0.get(text).cloned().unwrap_or_else(|| {
            let word = Arc::<str>::from(text);
            self.0.insert(word.clone());
            word
        })
    }

    fn terms(&mut self, line: &Line) -> anyhow::Result<Terms> {
        let currency = line.cell("Currency").to_ascii_uppercase();
        if currency.len() != 3 || !currency.bytes().all(|byte| byte.is_ascii_alphabetic()) {
            return Err(line.fault("Currency", "is no code of three letters"));
        }
        let [duration, billing_plan, segment] =
            ["TermDuration", "BillingPlan", "Segment"].map(|name| self.get(line.cell(name)));
        Ok(Terms { duration, billing_plan, segment, currency: self.get(&currency) })
    }
}

fn sku_of(line: &Line) -> anyhow::Result<String> {
    for name in ["ProductId", "SkuId"] {
        if line.cell(name).is_empty() || !line.cell(name).bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            return Err(line.fault(name, "is no id; a spreadsheet may have taken it for a number"));
        }
    }
    // A spreadsheet turns 0001 into 1.
    let id = SkuId::new(line.cell("ProductId"), &format!("{:0>4}", line.cell("SkuId")));
    Ok(id.ok_or_else(|| line.fault("ProductId", "is no id"))?.key())
}

pub fn parse(text: &str, today: Date) -> anyhow::Result<PriceList> {
    let (table, mut locale) = (Table::find(text)?, Locale::default());
    table.for_each_line(|line| {
        locale.learn_from(line);
        Ok(())
    })?;
    let (mut list, mut words, mut unsure) = (PriceList::default(), Words::default(), HashSet::new());
    table.for_each_line(|line| {
        let amount = |name| match line.cell(name) {
            "" => Ok(None),
            cell => amounts::read(cell, locale.decimal_mark).map(Some).map_err(|cause| line.fault(name, cause)),
        };
        // A higher tier is no price for one seat.
        if amount("PricingTierRangeMin")?.is_some_and(|least| least > 1.into()) {
            return Ok(());
        }
        let market =
            Country::new(line.cell("Market")).ok_or_else(|| line.fault("Market", "is no country of two letters"))?;
        let (sku, terms) = (sku_of(line)?, words.terms(line)?);
        let (start, is_unsure) = locale.day(line, DAYS[0], today)?;
        let end = locale.day(line, DAYS[1], today)?.0.filter(|end| (1754..9000).contains(&end.year()));
        if is_unsure {
            unsure.insert((market, sku.clone(), terms.clone()));
        }
        let price = Price { terms, partner: amount(AMOUNTS[0])?, retail: amount(AMOUNTS[1])? };
        let row = Row { price, start: start.unwrap_or(Date::MIN), end };
        let rows = list.markets.entry(market).or_default().entry(sku.clone()).or_default();
        for rival in rows.iter().filter(|it| it.price.terms == row.price.terms && it.price != row.price) {
            ensure!(
                (rival.start, rival.end) != (row.start, row.end),
                "an earlier line has another price for the same SKU, terms and dates"
            );
            if rival.start.year() == row.start.year()
                && unsure.contains(&(market, sku.clone(), row.price.terms.clone()))
            {
                return Err(line.fault(DAYS[0], UNCLEAR_ORDER));
            }
        }
        ensure!(rows.len() < MOST_ROWS_FOR_A_SKU, "its SKU has more than {MOST_ROWS_FOR_A_SKU} rows for one market");
        rows.push(row);
        Ok(())
    })?;
    ensure!(!list.markets.is_empty(), "it has a header and no prices");
    Ok(list)
}
