//! Which column gives each field. Where two could, the first stands in until the person has chosen.

use std::collections::BTreeMap;

use strum::VariantArray;

use super::column::{Column, Holds};
use super::grid::{BATCH_SUMMARY, Grid};
use super::vocabulary::{self as words, Vocabulary, Words};
use super::{amount, cell};
use crate::base::table::{Row, column_letter};
use crate::base::{error::Error, error::Result};
use crate::products::wallet::payout::reading::{Choices, Field, NO_COLUMN};
use crate::products::wallet::{chain::Network, payout_row::Remark, payout_row::clipped};

const NAMED_COLUMNS: usize = 5;

type Test<'a> = &'a dyn Fn(&Column<'_>) -> bool;

pub struct Layout<'a> {
    /// One for each position.
    pub columns: Vec<Column<'a>>,
    pub payments: Vec<&'a Row>,
    /// A row may have its recipient in any of several, and its currency or its network in all of several.
    fields: BTreeMap<Field, Vec<usize>>,
    /// As letters.
    pub chosen: Choices,
    /// With the columns that it could be.
    pub undecided: Vec<(Field, Vec<usize>)>,
}

impl<'a> Layout<'a> {
    pub fn new(grid: &'a Grid, choices: &Choices, remembered: &Choices, network: Network) -> Result<Self> {
        let payments = grid.payments();
        let column = |index| {
            let title = grid.titles().map_or("", |titles| titles.cell(index));
            Column::new(index, title, grid.sheet.hidden_columns.contains(&index), &payments, network)
        };
        let columns = (0..grid.sheet.width()).map(column).collect();
        let mut layout = Self {
            columns,
            payments,
            fields: BTreeMap::new(),
            chosen: Choices::default(),
            undecided: Vec::new(),
        };
        for (field, name) in &choices.0 {
            layout.choose(*field, name).map_err(|problem| Error::invalid_field("columns", problem))?;
        }
        for (field, letter) in remembered.0.iter().filter(|(field, _)| !choices.0.contains_key(field)) {
            // It is refused if its column has just been chosen for something else.
            _ = layout.choose(*field, letter);
        }
        if grid.header.is_none() {
            layout.assume_paypal();
        }
        for field in Field::VARIANTS {
            if !layout.fields.contains_key(field) {
                let (mut candidates, is_certain) = layout.candidates(*field);
                if !is_certain && !candidates.is_empty() {
                    layout.undecided.push((*field, candidates.clone()));
                    candidates.truncate(1);
                }
                layout.fields.insert(*field, candidates);
            }
        }
        if layout.payments.is_empty() && grid.header.is_some() {
            let hidden = if grid.sheet.hidden_rows.is_empty() { "" } else { " that are not hidden" };
            return Err(Error::invalid_field("file", format!("has no payments below its header{hidden}")));
        } else if layout.all(Field::To).is_empty() || layout.all(Field::Amount).is_empty() {
            let needs = "needs a header such as `to,amount`, over a visible column of email addresses or wallet addresses and one of amounts";
            return Err(Error::invalid_field("file", needs));
        }
        Ok(layout)
    }

    pub fn all(&self, field: Field) -> &[usize] {
        self.fields.get(&field).map_or(&[], Vec::as_slice)
    }

    /// The first, for a field that has one column.
    pub fn column(&self, field: Field) -> Option<&Column<'a>> {
        self.all(field).first().map(|index| &self.columns[*index])
    }

    pub fn cell<'r>(&self, row: &'r Row, field: Field) -> &'r str {
        self.column(field).map_or("", |column| row.cell(column.index))
    }

    pub fn field_of(&self, column: usize) -> Option<Field> {
        self.fields.iter().find(|(_, columns)| columns.contains(&column)).map(|(field, _)| *field)
    }

    /// The error continues a sentence that starts with "columns".
    fn choose(&mut self, field: Field, name: &str) -> Result<(), String> {
        let by_letter = self.columns.iter().find(|column| column_letter(column.index) == name);
        let titled: Vec<_> =
            self.columns.iter().filter(|column| column.title.to_lowercase() == name.to_lowercase()).collect();
        let (name, noun) = (clipped(name), field.noun());
        let column = match (by_letter, &titled[..]) {
            _ if name.eq_ignore_ascii_case(NO_COLUMN) && !field.is_required() => None,
            (Some(column), _) | (None, &[column]) => Some(column),
            (None, []) => {
                return Err(format!("names {name} for the {noun}, which is no column's letter or title"));
            }
            (None, _) => {
                return Err(format!(
                    "names {name} for the {noun}, which is the title of several: give its letter"
                ));
            }
        };
        if let Some(column) = column {
            if let Some(other) = self.field_of(column.index) {
                return Err(format!("names {} for both the {} and the {noun}", column.label(), other.noun()));
            } else if column.is_hidden {
                return Err(format!(
                    "names {} for the {noun}, which is hidden: show it, and upload the file again",
                    column.label()
                ));
            }
        }
        self.chosen.0.insert(field, column.map_or(NO_COLUMN.into(), |column| column_letter(column.index)));
        self.fields.insert(field, Vec::from_iter(column.map(|column| column.index)));
        Ok(())
    }

    /// Recipient, amount, currency, reference and note, which in a large batch follow the word `PAYOUT`.
    fn assume_paypal(&mut self) {
        let is_marker =
            |cell: &str| BATCH_SUMMARY.split('_').next().is_some_and(|marker| cell.starts_with(marker));
        let first = usize::from(self.columns.first().is_some_and(|column| column.mostly(is_marker)));
        let holds = |at: usize| {
            self.columns.get(first + at).filter(|column| !column.is_hidden).map(|column| column.holds)
        };
        if (holds(0), holds(1)) != (Some(Holds::Recipients), Some(Holds::Numbers))
            || holds(2) == Some(Holds::Numbers)
        {
            return;
        }
        for (index, field) in
            (first..).zip([Field::To, Field::Amount, Field::Currency, Field::Reference, Field::Message])
        {
            let is_free = self.columns.get(index).is_some_and(|column| !column.is_hidden)
                && self.field_of(index).is_none();
            // A later column that holds currencies is checked too.
            let also = self.free(
                |column| {
                    field == Field::Currency && column.holds == Holds::Currencies && column.index > index
                },
                true,
            );
            if is_free {
                self.fields.entry(field).or_insert([vec![index], also].concat());
            }
        }
    }

    fn free(&self, wanted: impl Fn(&Column<'_>) -> bool, even_hidden: bool) -> Vec<usize> {
        let is_free = |column: &&Column<'_>| {
            (even_hidden || !column.is_hidden) && self.field_of(column.index).is_none()
        };
        self.columns
            .iter()
            .filter(is_free)
            .filter(|column| wanted(column))
            .map(|column| column.index)
            .collect()
    }

    /// The columns that could give `field`, and whether they can be taken without asking.
    fn candidates(&self, field: Field) -> (Vec<usize>, bool) {
        let is_wise = self.columns.iter().any(|column| column.words.are(&words::WISE));
        let titled = |titles: &Vocabulary, or_else: bool| {
            let rank = |column: &Column<'_>| {
                let last = (or_else && column.words.are(&words::PAYMENT_REFERENCE)).then_some(usize::MAX);
                column.words.rank_in(titles).or(last)
            };
            let best =
                self.free(|_| true, false).into_iter().filter_map(|index| rank(&self.columns[index])).min();
            let columns = self.free(|column| best.is_some() && rank(column) == best, false);
            let is_alone = columns.len() == 1;
            (columns, is_alone)
        };
        match field {
            Field::To => self.recipients(),
            Field::Amount => self.amounts(),
            Field::Reference => titled(&words::REFERENCE_TITLES, !is_wise),
            Field::Message => titled(&words::MESSAGE_TITLES, is_wise),
            Field::Currency => (self.free(|column| column.holds == Holds::Currencies, true), true),
            Field::Network => (self.free(|column| column.holds == Holds::Networks, true), true),
        }
    }

    fn recipients(&self) -> (Vec<usize>, bool) {
        let is_plain = |column: &Column<'_>| column.words.are(&words::RECIPIENT_TITLES);
        let is_own = |column: &Column<'_>| !column.words.have(&words::OTHER_PARTY);
        let is_text = |column: &Column<'_>| {
            column.words.are(&words::MESSAGE_TITLES) || column.words.are(&words::REFERENCE_TITLES)
        };
        let mut found = self.free(|column| column.holds == Holds::Recipients && !is_text(column), false);
        if found.is_empty() {
            let titled = self.free(
                |column| {
                    column.holds != Holds::Currencies
                        && (is_plain(column) || column.words.have(&words::RECIPIENT))
                },
                false,
            );
            return (titled, true);
        }
        found.sort_by_key(|index| !is_own(&self.columns[*index]));
        let columns = || found.iter().map(|index| &self.columns[*index]);
        let payees = |row: &Row| Vec::from_iter(found.iter().map(|index| row.cell(*index).to_lowercase()));
        let are_alike = self.payments.iter().all(|row| payees(row).windows(2).all(|pair| pair[0] == pair[1]));
        // Some people are paid by email and some to an address, each under its own title.
        let has_emails = |column: &&Column<'_>| column.any(|cell| cell.contains('@'));
        let are_alternatives = (columns().all(is_plain)
            || (found.len() == 2 && columns().filter(has_emails).count() == 1))
            && self
                .payments
                .iter()
                .any(|row| payees(row).iter().filter(|cell| cell::is_payee(cell)).count() == 1);
        let is_certain = columns().all(is_own) && (are_alike || are_alternatives);
        (found, is_certain)
    }

    fn amounts(&self) -> (Vec<usize>, bool) {
        let is_numeric = |column: &Column<'_>| column.holds == Holds::Numbers;
        let has_a_number =
            |column: &Column<'_>| column.holds != Holds::Currencies && column.any(amount::is_number);
        let searches: [(Test<'_>, bool); 4] = [
            (&|column| column.is_titled_amount() && has_a_number(column), true),
            (&|column| column.is_titled_amount() && column.holds == Holds::Other, true),
            // Without titles there is nothing that a lone column of numbers could be mistaken for.
            (
                &|column| is_numeric(column) && !column.is_titled_count(),
                self.columns.iter().all(|column| column.title.is_empty()),
            ),
            (&is_numeric, false),
        ];
        let found = searches.iter().map(|(wanted, is_trusted)| (self.free(wanted, false), *is_trusted));
        let (found, is_trusted) = found.into_iter().find(|(found, _)| !found.is_empty()).unwrap_or_default();
        let is_certain = is_trusted && found.len() == 1;
        (found, is_certain)
    }

    /// One for each field that the person has to decide.
    pub fn problems(&self) -> impl Iterator<Item = Remark> {
        self.undecided.iter().map(|(field, columns)| {
            let labels =
                Vec::from_iter(columns.iter().take(NAMED_COLUMNS).map(|index| self.columns[*index].label()))
                    .join(" or ");
            let doubt = if columns.len() == 1 { "seems to be" } else { "could be" };
            Remark::new(
                None,
                "columns",
                format!("The {} {doubt} in column {labels}: choose its column", field.noun()),
            )
        })
    }

    /// For addresses under a title that names another network or token: a problem until the person has settled
    /// the network, or else a warning.
    pub fn doubt_addresses(&self, network: Network) -> Option<Result<Remark, Remark>> {
        let columns = self.all(Field::To).iter().map(|index| &self.columns[*index]);
        let mut addresses = columns.filter(|column| column.any(|cell| cell.contains("0x")));
        let (column, named) =
            addresses.find_map(|column| Some((column, cell::elsewhere_in(column.title, network)?)))?;
        let doubt = format!(
            "The title of column {} names {}, but Maya pays USDC on {}",
            column.label(),
            clipped(&named),
            network.title()
        );
        Some(match self.chosen.0.contains_key(&Field::Network) || Words::of(&named).are(&words::ETHEREUM) {
            true => {
                Ok(Remark::new(None, "columns", format!("{doubt}: make sure that these people take that")))
            }
            false => Err(Remark::new(
                None,
                "columns",
                format!("{doubt}: if these people take that, choose none for the network"),
            )),
        })
    }

    /// About the columns that were left out, and hold something that could change who is to get what.
    pub fn warnings(&self, network: Network) -> Vec<Remark> {
        let is_undecided = |index| self.undecided.iter().any(|(_, columns)| columns.contains(&index));
        let paid = self.column(Field::Amount);
        let warning = |index: usize| {
            let column = &self.columns[index];
            let values =
                Vec::from_iter(column.values.iter().take(3).map(|(cell, _)| clipped(cell))).join(", ");
            let (holds, advice) = match column.holds {
                _ if is_undecided(index) => return None,
                Holds::Recipients => {
                    ("other addresses", "If they are whom to pay, choose it as the recipient")
                }
                Holds::Numbers if paid.is_some_and(|paid| column.could_be_money(&self.payments, paid)) => (
                    "other amounts",
                    "They are neither added nor taken off. If they are what to pay, choose it as the amount",
                ),
                Holds::Statuses => {
                    ("statuses", "Every row is paid, whatever it says: remove those that should not be")
                }
                Holds::Currencies if column.any(|cell| !cell::is_dollars(cell, network)) => {
                    ("currencies", "Every amount is paid as USDC")
                }
                Holds::Networks if column.any(|cell| !network.is_called(cell)) => {
                    ("networks", "Every row is paid on Base")
                }
                _ => return None,
            };
            Some(Remark::new(
                None,
                "columns",
                format!("Column {} was left out, and holds {holds}: {values}. {advice}", column.label()),
            ))
        };
        self.free(|_| true, true).into_iter().filter_map(warning).collect()
    }
}
