//! The credits in a bank's statement.

use std::collections::HashSet;

use csv::StringRecord;

use super::Flaw;
use super::{
    Utr, alignment,
    balance::{self, Step},
    cells::{self, Side},
    columns::{Column, Columns},
    dates::{DateOrder, Readings},
    entry::Entry,
};
use crate::base::table::{self, Row, Table};
use crate::base::time::{DAY, Day, Timestamp};
use crate::base::{error::Error, error::Result, money::Currency, money::Money};

const MAX_ROWS: usize = 10_000;

#[derive(Debug)]
pub struct Credit {
    /// In the file, from 1.
    pub line: u64,
    pub amount: Option<Money>,
    /// The last day that its dates can mean.
    pub latest_day: Option<Day>,
    /// A credit whose UTR is `Ok` always has an amount.
    pub utr: Result<Utr, Flaw>,
}

#[derive(Debug, Default)]
pub struct Statement {
    pub credits: Vec<Credit>,
    pub debits: u64,
    /// Totals, balances, rows of zero, and the rest of a long narration.
    pub passed_over: u64,
    /// Every 12-digit number in a row that is, or may be, money going back.
    pub debited: HashSet<Utr>,
}

impl Statement {
    pub fn read(file: &[u8], now: Timestamp) -> Result<Self> {
        let tables =
            table::read(file, MAX_ROWS, Columns::of).map_err(|problem| refuse(&problem.to_string()))?;
        if !tables.iter().any(|table| table.header.has_any(&[Column::Credit, Column::Amount])) {
            return Err(refuse(
                "has no header row with a Credit or Amount column and a Narration, Reference or UTR column",
            ));
        }
        let mut reading = Reading::default();
        tables.iter().for_each(|table| reading.add_table(table));
        Ok(reading.finish((now + DAY).day()))
    }
}

fn refuse(problem: &str) -> Error {
    Error::refused("file", "UNREADABLE_STATEMENT", format!("The statement {problem}"))
}

enum Meaning {
    Nothing,
    Debit(i128),
    Credit(i128, Result<Utr, Flaw>),
    /// It may take back a credit elsewhere in the file.
    Doubtful(Option<i128>, Flaw),
}

/// A row, and what was made of it.
struct Line<'a> {
    row: &'a Row,
    meaning: Meaning,
    dates: Vec<Readings>,
    balance: Option<i128>,
}

impl<'a> Line<'a> {
    /// `is_in_summary` says that the rows before it were about the whole statement, and is kept up to date.
    fn of(columns: &Columns, row: &'a Row, is_in_summary: &mut bool) -> Self {
        let unread = |meaning| Self { row, meaning, dates: Vec::new(), balance: None };
        if row.is_stray {
            let has = |wanted: fn(&str) -> bool| row.cells.iter().any(wanted);
            let is_payment =
                has(|cell| Readings::of(cell).is_some()) && has(|cell| !cells::utrs(cell).is_empty());
            return unread(if is_payment {
                Meaning::Doubtful(None, Flaw::NoHeader)
            } else {
                Meaning::Nothing
            });
        }
        let is_too_wide = row.cells.len() > columns.len();
        let aligned = (is_too_wide && !row.is_malformed)
            .then(|| alignment::only_reading(columns, &row.cells))
            .flatten();
        let cells = aligned.as_ref().unwrap_or(&row.cells);
        let entry = Entry::new(columns, cells);
        let dates: Vec<_> =
            columns.cells(cells, Column::Date).map(Readings::of).filter(|date| date.is_some()).collect();

        let is_bare_figures = !cells.as_slice().contains(char::is_alphabetic);
        *is_in_summary = entry.utr() == Err(Flaw::NoUtr)
            && (is_about_the_whole(cells, !dates.is_empty()) || (*is_in_summary && is_bare_figures));
        let meaning = match entry.money() {
            _ if row.is_malformed => return unread(Meaning::Doubtful(None, Flaw::Malformed)),
            _ if !cells.as_slice().bytes().any(|byte| byte.is_ascii_digit()) => Meaning::Nothing,
            // A row of totals is no step of the running balance, but one that brings it forward is.
            Ok(None) if *is_in_summary => Meaning::Nothing,
            _ if *is_in_summary => return unread(Meaning::Nothing),
            _ if is_too_wide && aligned.is_none() => {
                return unread(Meaning::Doubtful(None, Flaw::ExtraCells));
            }
            Ok(None)
                if entry.is_zero()
                    || (dates.is_empty() && (columns.has(Column::Date) || entry.utr().is_err())) =>
            {
                Meaning::Nothing
            }
            Ok(None) => Meaning::Doubtful(None, Flaw::NoAmount),
            Ok(Some((paise, Side::Debit))) => Meaning::Debit(paise),
            Ok(Some((paise, _))) if entry.is_reversal() => Meaning::Doubtful(Some(paise), Flaw::Reversal),
            Ok(Some((paise, _))) if entry.is_refunded() => Meaning::Doubtful(Some(paise), Flaw::Refunded),
            Ok(Some((paise, Side::Credit))) => Meaning::Credit(paise, entry.check_status().and(entry.utr())),
            Err(flaw) => Meaning::Doubtful(None, flaw),
        };
        Self { row, meaning, dates, balance: entry.balance() }
    }

    fn change(&self) -> Option<i128> {
        match self.meaning {
            Meaning::Credit(paise, _) => Some(paise),
            Meaning::Debit(paise) => Some(-paise),
            Meaning::Nothing | Meaning::Doubtful(..) => None,
        }
    }
}

/// Dates wait for the end of the file, because any row can show whether the day comes first.
#[derive(Default)]
struct Reading {
    statement: Statement,
    date_order: DateOrder,
    /// Each date, with the place of its credit in the statement.
    dates: Vec<(usize, Readings)>,
}

impl Reading {
    fn add_table(&mut self, Table { header, rows }: &Table<Columns>) {
        let mut is_in_summary = false;
        let mut lines: Vec<_> = rows.iter().map(|row| Line::of(header, row, &mut is_in_summary)).collect();
        let (mut with_balance, steps): (Vec<_>, Vec<_>) = lines
            .iter_mut()
            .filter_map(|line| {
                line.balance.map(|balance| Step { change: line.change(), balance }).map(|step| (line, step))
            })
            .unzip();
        for at in balance::contradicted(&steps) {
            with_balance[at].meaning =
                Meaning::Doubtful(steps[at].change.map(i128::abs), Flaw::BalanceDisagrees);
        }
        lines.into_iter().for_each(|line| self.add(line));
    }

    fn add(&mut self, Line { row, meaning, dates, .. }: Line<'_>) {
        dates.iter().for_each(|date| self.date_order.learn(*date));
        let statement = &mut self.statement;
        if matches!(meaning, Meaning::Debit(_) | Meaning::Doubtful(..)) {
            statement.debited.extend(row.cells.iter().flat_map(cells::utrs));
        }
        let (paise, utr) = match meaning {
            Meaning::Nothing => return statement.passed_over += 1,
            Meaning::Debit(_) => return statement.debits += 1,
            Meaning::Credit(paise, utr) => (Some(paise), utr),
            Meaning::Doubtful(paise, flaw) => (paise, Err(flaw)),
        };
        self.dates.extend(dates.into_iter().map(|date| (statement.credits.len(), date)));
        let amount = paise.map(|paise| Money::new(Currency::Inr, paise));
        statement.credits.push(Credit { line: row.line, amount, latest_day: None, utr });
    }

    fn finish(mut self, last_possible: Day) -> Statement {
        for (index, date) in self.dates {
            let credit = &mut self.statement.credits[index];
            credit.latest_day = credit.latest_day.max(self.date_order.latest(date, last_possible));
        }
        self.statement
    }
}

/// A dated row that starts with "Total" is a payment from someone of that name.
fn is_about_the_whole(row: &StringRecord, has_date: bool) -> bool {
    let balances = [
        "opening bal",
        "closing bal",
        "balance b",
        "balance c",
        "brought forward",
        "carried forward",
        "b/f",
        "c/f",
    ];
    let totals = ["total", "grand total", "page total", "summary", "statement summary"];
    let labels = || balances.iter().chain(totals.iter().filter(|_| !has_date));
    row.iter().map(str::to_lowercase).any(|cell| labels().any(|label| cell.starts_with(label)))
}
