//! What a column holds, going by its title and by its cells.

use std::collections::HashMap;

use super::vocabulary::{self as words, Words};
use super::{amount, cell};
use crate::base::table::{Row, column_letter};
use crate::products::wallet::payout::reading::{ColumnRead, Field};
use crate::products::wallet::{chain::Network, payout_row::clipped};

/// A column is judged by this many different values.
const JUDGED_VALUES: usize = 200;
pub const BRACKETS: [char; 3] = ['(', '[', '（'];

#[derive(Clone, Copy, PartialEq)]
pub enum Holds {
    Recipients,
    Currencies,
    Networks,
    Statuses,
    Numbers,
    Other,
}

pub struct Column<'a> {
    pub index: usize,
    pub title: &'a str,
    /// Of the title, without what it has in brackets.
    pub words: Words,
    pub is_hidden: bool,
    pub holds: Holds,
    /// Each with how often it occurs, from the top.
    pub values: Vec<(&'a str, usize)>,
}

impl<'a> Column<'a> {
    pub fn new(index: usize, title: &'a str, is_hidden: bool, rows: &[&'a Row], network: Network) -> Self {
        let (mut values, mut places) = (Vec::new(), HashMap::new());
        for cell in rows.iter().map(|row| row.cell(index)).filter(|cell| !cell.is_empty()) {
            if values.len() < JUDGED_VALUES && !places.contains_key(cell) {
                places.insert(cell, values.len());
                values.push((cell, 0));
            }
            places.get(cell).into_iter().for_each(|at| values[*at].1 += 1);
        }
        let words = Words::of(title.split(BRACKETS).next().unwrap_or_default());
        let column = Self { index, title, words, is_hidden, holds: Holds::Other, values };
        Self { holds: column.judge(network), ..column }
    }

    fn judge(&self, network: Network) -> Holds {
        let (title, is_numeric) = (&self.words, self.mostly(amount::is_number));
        let is_titled_recipient = title.are(&words::RECIPIENT_TITLES) || title.have(&words::RECIPIENT);
        let is_titled_currency = title.are(&words::SAFE)
            || title.are_only(&words::TOKEN, &words::QUALIFIERS)
            || (title.have(&words::CURRENCY)
                && (!is_numeric || title.are_only(&words::CURRENCY, &words::QUALIFIERS)));
        match () {
            () if is_titled_currency || self.mostly(|cell| cell::is_currency(cell, network)) => {
                Holds::Currencies
            }
            () if title.are_only(&words::NETWORK, &words::QUALIFIERS) || self.mostly(cell::is_network) => {
                Holds::Networks
            }
            () if self.mostly(cell::is_payee) || (is_titled_recipient && self.any(cell::is_payee)) => {
                Holds::Recipients
            }
            () if self.values.is_empty() => Holds::Other,
            () if title.have(&words::STATUS)
                || self.any(cell::is_settled)
                || self.mostly(cell::is_status) =>
            {
                Holds::Statuses
            }
            () if is_numeric => Holds::Numbers,
            // `Paid on`, over dates, or `Paid?` over ticks.
            () if cell::is_settled(self.title)
                && !title.have(&words::AMOUNT)
                && !self.title.ends_with(" by") =>
            {
                Holds::Statuses
            }
            () => Holds::Other,
        }
    }

    pub fn any(&self, test: impl Fn(&str) -> bool) -> bool {
        self.values.iter().any(|(cell, _)| test(cell))
    }

    /// Half of its cells, or more.
    pub fn mostly(&self, test: impl Fn(&str) -> bool) -> bool {
        let count = |(passing, all), &(cell, times): &(&str, usize)| {
            (passing + times * usize::from(test(cell)), all + times)
        };
        let (passing, all) = self.values.iter().fold((0, 0), count);
        all > 0 && passing * 2 >= all
    }

    /// Whether its title says that it is the amount to pay, or one that could be.
    pub fn is_titled_amount(&self) -> bool {
        self.words.have(&words::AMOUNT) && !self.words.have(&words::SIDE_AMOUNT) && !self.is_titled_count()
    }

    /// `Hours worked`, `Pay period` and `Payment reference` are, and `Pay this period` is not.
    pub fn is_titled_count(&self) -> bool {
        match self.words.have(&words::AMOUNT) {
            true => {
                self.words.end_in(&words::COUNT, &words::DURING)
                    && !Words::of(self.title).have(&words::DOLLARS)
            }
            false => self.words.have(&words::COUNT),
        }
    }

    /// Whether its numbers could be money, beside the amounts in the column `paid`.
    pub fn could_be_money(&self, rows: &[&Row], paid: &Self) -> bool {
        let whole = |cell: &str| {
            cell.split(['.']).next()?.replace(|c: char| !c.is_ascii_digit(), "").parse::<u64>().ok()
        };
        let is_near = |row: &&&Row| {
            whole(row.cell(self.index))
                .zip(whole(row.cell(paid.index)))
                .is_some_and(|(one, other)| one / 2 <= other && other / 2 <= one)
        };
        let is_titled = self.words.have(&words::AMOUNT) || self.words.have(&words::SIDE_AMOUNT);
        !self.is_titled_count()
            && (is_titled
                || !(paid.title.is_empty() || paid.words.are(&words::PLAIN_AMOUNT))
                || self.mostly(amount::is_money)
                || rows.iter().filter(is_near).count() * 2 > rows.len())
    }

    pub fn read_as(&self, field: Option<Field>) -> ColumnRead {
        ColumnRead {
            letter: column_letter(self.index),
            title: clipped(self.title),
            field,
            is_hidden: self.is_hidden,
        }
    }

    pub fn label(&self) -> String {
        self.read_as(None).label()
    }
}
