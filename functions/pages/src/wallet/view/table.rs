//! A table with search, sorting and totals. It needs no script, and on a phone each row is a card.

use askama::{Template, filters::HtmlSafe};
use maya_shared::base::{money::Usdc, time::Timestamp};

use crate::forms::Form;

#[derive(Default)]
pub struct Cell {
    text: String,
    link: Option<String>,
    /// What it is sorted by, before its text.
    figure: Option<i128>,
    /// What it adds to its column's total.
    amount: Option<Usdc>,
    class: &'static str,
    /// Each with its class, under the text.
    notes: Vec<(&'static str, String)>,
}

impl Cell {
    pub fn text(text: impl ToString) -> Self {
        let text = text.to_string();
        Self { class: if text.starts_with("0x") { "address" } else { "" }, text, ..Self::default() }
    }

    pub fn number(number: u32) -> Self {
        Self { figure: Some(number.into()), ..Self::text(number) }
    }

    pub fn day(at: Timestamp) -> Self {
        Self { figure: Some(at.unix_secs().into()), class: "whole", ..Self::text(at.written("%-d %b %Y")) }
    }

    pub fn amount(amount: Option<Usdc>) -> Self {
        let text = amount.map(Usdc::grouped).unwrap_or_default();
        Self { figure: amount.map(Usdc::micros), amount, class: "sum", ..Self::text(text) }
    }

    /// For an amount that is written otherwise.
    pub fn reading(self, text: impl ToString) -> Self {
        Self { text: text.to_string(), ..self }
    }

    pub fn uncounted(self) -> Self {
        Self { amount: None, ..self }
    }

    pub fn link(self, link: impl Into<Option<String>>) -> Self {
        Self { link: link.into(), ..self }
    }

    pub fn notes(mut self, class: &'static str, notes: impl IntoIterator<Item = impl ToString>) -> Self {
        self.notes.extend(notes.into_iter().map(|note| (class, note.to_string())));
        self
    }

    fn has(&self, word: &str) -> bool {
        let mut texts = self.notes.iter().map(|(_, note)| note).chain([&self.text]);
        texts.any(|text| text.to_lowercase().contains(word))
            || self.amount.is_some_and(|amount| word.parse() == Ok(amount))
    }
}

#[derive(Template)]
#[template(path = "wallet/table.html")]
pub struct Table {
    caption: &'static str,
    /// A column without a title holds links, and is not sorted by.
    columns: Vec<&'static str>,
    /// Those of this page.
    rows: Vec<Vec<Cell>>,
    found: usize,
    totals: Vec<Option<Usdc>>,
    /// The page's own query, without what the table adds to it.
    kept: Vec<(String, String)>,
    /// `None` for a table that is not searched.
    search: Option<String>,
    /// A column from 1, which is negative for the highest first.
    sort: isize,
    page: usize,
    per_page: usize,
}

impl HtmlSafe for Table {}

impl Table {
    /// It takes `find`, `sort` and `page` from the address.
    pub fn new(caption: &'static str, columns: &[&'static str], rows: Vec<Vec<Cell>>, form: &Form) -> Self {
        Self::in_pages_of(100, caption, columns, rows, form)
    }

    pub fn in_pages_of(
        per_page: usize,
        caption: &'static str,
        columns: &[&'static str],
        mut rows: Vec<Vec<Cell>>,
        form: &Form,
    ) -> Self {
        let search = form.asked("find").trim().to_lowercase();
        rows.retain(|row| search.split_whitespace().all(|word| row.iter().any(|cell| cell.has(word))));
        let sort = form
            .asked("sort")
            .parse()
            .ok()
            .filter(|sort: &isize| (1..=columns.len()).contains(&sort.unsigned_abs()));
        if let Some(sort) = sort {
            rows.sort_by_cached_key(|row| {
                row.get(sort.unsigned_abs() - 1).map(|cell| (cell.figure, cell.text.to_lowercase()))
            });
            if sort < 0 {
                rows.reverse();
            }
        }
        let total = |column: usize| {
            rows.iter().filter_map(|row| row.get(column)?.amount).reduce(|sum, amount| sum + amount)
        };
        let (found, totals) = (rows.len(), (0..columns.len()).map(total).collect());
        let page = form.asked("page").parse().unwrap_or(1).clamp(1, found.div_ceil(per_page).max(1));
        Self {
            caption,
            columns: columns.into(),
            rows: rows.into_iter().skip((page - 1) * per_page).take(per_page).collect(),
            found,
            totals,
            kept: form.asked_except(&["find", "sort", "page"]),
            search: Some(form.asked("find").into()),
            sort: sort.unwrap_or(0),
            page,
            per_page,
        }
    }

    /// For a page that has a search of its own, or few rows.
    pub fn unsearched(self) -> Self {
        Self { search: None, ..self }
    }

    fn address(&self, sort: isize, page: usize) -> String {
        let own = [
            ("find", self.search.clone().unwrap_or_default()),
            ("sort", sort.to_string()),
            ("page", page.to_string()),
        ];
        let own = own.iter().filter(|(name, value)| {
            !value.is_empty()
                && (*name, value.as_str()) != ("page", "1")
                && (*name, value.as_str()) != ("sort", "0")
        });
        let query = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(&self.kept)
            .extend_pairs(own)
            .finish();
        format!("?{query}#table")
    }

    /// Each with its title, the address that sorts by it, how it is sorted now, and whether it holds amounts.
    fn heads(&self) -> Vec<(&str, String, Option<&str>, bool)> {
        let head = |(number, title): (isize, &&'static str)| {
            let order =
                (self.sort.abs() == number).then_some(if self.sort > 0 { "ascending" } else { "descending" });
            let has_amounts = self
                .rows
                .iter()
                .any(|row| row.get(number.unsigned_abs() - 1).is_some_and(|cell| cell.class == "sum"));
            (*title, self.address(if self.sort == number { -number } else { number }, 1), order, has_amounts)
        };
        (1..).zip(&self.columns).map(head).collect()
    }

    /// The words and the address of the page before, and of the page after.
    fn neighbours(&self) -> Vec<(&str, String)> {
        let before = (self.page > 1).then(|| ("Previous rows", self.address(self.sort, self.page - 1)));
        let after = (self.page * self.per_page < self.found)
            .then(|| ("Next rows", self.address(self.sort, self.page + 1)));
        before.into_iter().chain(after).collect()
    }
}
