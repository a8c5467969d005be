//! From one row of a file to a payment, with whatever its other cells say against it.

use super::amount::{self, DecimalMarks, Written};
use super::column::{BRACKETS, Column, Holds};
use super::vocabulary::{self as words, Words};
use super::{cell, grid::Grid, layout::Layout};
use crate::base::input::{Value, visible};
use crate::base::{spreadsheet::unguarded, table::Row};
use crate::products::wallet::payout::list::GivenRow;
use crate::products::wallet::payout::reading::Field;
use crate::products::wallet::{chain::Network, payout_row::Remark, payout_row::clipped};

pub struct Reader<'a> {
    pub layout: &'a Layout<'a>,
    network: Network,
    marks: DecimalMarks,
    /// The currency or the unit that the amount's title names.
    unit: Option<String>,
    /// How many cells the header has. A workbook's rows cannot have slipped.
    header_width: Option<usize>,
    /// Whether it takes an unquoted comma to be told apart from the column after the amount.
    may_be_cut: bool,
    is_comma_separated: bool,
}

pub fn line(row: &Row) -> u32 {
    u32::try_from(row.line).unwrap_or(u32::MAX)
}

fn text(cell: &str) -> Option<Value> {
    (!visible(cell).is_empty()).then(|| Value::Text(unguarded(cell).into()))
}

impl<'a> Reader<'a> {
    pub fn new(grid: &Grid, layout: &'a Layout<'a>, network: Network) -> Self {
        let amount = layout.column(Field::Amount);
        let (index, title) = amount.map_or((0, ""), |column| (column.index, column.title));
        let texts =
            grid.sheet.rows.iter().filter(|row| row.number(index).is_none()).map(|row| row.cell(index));
        // Words in brackets may be a unit that Maya does not know, until the person has settled the currency.
        let in_brackets =
            title.split_once(BRACKETS).map_or("", |(_, rest)| rest).split(|c: char| !c.is_alphabetic());
        let harmless = [&words::NO_UNIT, &words::AMOUNT, &words::SIDE_AMOUNT, &words::COUNT];
        let unknown = in_brackets
            .filter(|word| !word.is_empty() && !harmless.iter().any(|known| Words::of(word).are(known)));
        let unknown =
            unknown.filter(|_| !layout.chosen.0.contains_key(&Field::Currency)).map(String::from).next();
        Self {
            layout,
            network,
            marks: DecimalMarks::of(texts),
            unit: cell::other_currency_in(title).or(unknown),
            header_width: grid
                .titles()
                .filter(|_| grid.sheet.name.is_empty())
                .map(|titles| titles.cells.len()),
            may_be_cut: layout.columns.get(index + 1).is_some_and(|next| !is_its_own(next, layout)),
            is_comma_separated: grid.sheet.is_comma_separated,
        }
    }

    /// The error continues a sentence that starts with "The amount".
    pub fn amount(&self, row: &Row) -> Result<Written, String> {
        let index = self.layout.column(Field::Amount).map_or(0, |column| column.index);
        let (cell, next) = (row.cell(index), row.cell(index + 1));
        let written =
            row.number(index).map_or_else(|| self.marks.read(cell), |value| amount::shown(cell, &value))?;
        let has_slipped = self.header_width.is_some_and(|width| row.cells.len() > width);
        if !(self.is_comma_separated && (has_slipped || self.may_be_cut) && amount::could_be_cut(cell, next))
        {
            return Ok(written);
        }
        let advice =
            format!("may be {cell},{next} cut at its comma. Put that in quotation marks, or write {cell}.00");
        match () {
            () if has_slipped => Err(advice),
            () if self.layout.chosen.0.contains_key(&Field::Amount) => {
                Ok(Written { doubt: Some(format!("The amount {advice}")), ..written })
            }
            () => {
                Err(format!("{advice}. If all amounts are whole as they stand, choose the amount's column"))
            }
        }
    }

    /// The cells of the recipient's columns that are filled, with those that look like a payee first.
    pub fn recipients<'r>(&self, row: &'r Row) -> Vec<&'r str> {
        let mut cells: Vec<_> = self
            .layout
            .all(Field::To)
            .iter()
            .map(|index| row.cell(*index))
            .filter(|cell| !cell.is_empty())
            .collect();
        cells.sort_by_key(|cell| !cell::is_payee(cell));
        cells
    }

    pub fn payment(
        &self,
        row: &Row,
        amount: Result<Written, String>,
        warnings: &mut Vec<Remark>,
    ) -> GivenRow {
        let (layout, number, recipients) = (self.layout, line(row), self.recipients(row));
        let mut given = GivenRow {
            row: number,
            to: recipients.first().and_then(|cell| text(cell)),
            reference: text(layout.cell(row, Field::Reference)),
            message: text(layout.cell(row, Field::Message)),
            written_amount: Some(layout.cell(row, Field::Amount).into()),
            ..GivenRow::default()
        };
        if let Some(flaw) = self.flaw(row) {
            let cells = Vec::from_iter(&row.cells).join(", ");
            given.problems.push(Remark::about_cell(number, "row", &cells, flaw));
            return given;
        }
        let written = amount.unwrap_or_else(|problem| {
            given.refuse("amount", layout.cell(row, Field::Amount), &problem);
            Written::default()
        });
        given.amount = text(&written.digits);
        if let [first, rest @ ..] = &recipients[..] {
            if let Some(second) =
                rest.iter().find(|cell| cell::is_payee(cell) && !cell.eq_ignore_ascii_case(first))
            {
                given.refuse(
                    "to",
                    first,
                    &format!(
                        "has a second one beside it, {}: keep one, or choose the recipient's column",
                        clipped(second)
                    ),
                );
            } else if cell::was_an_address(first) {
                given.refuse("to", first, "is a number, which a spreadsheet has probably made of an address: format the column as text, and paste the address again");
            }
        }
        self.check_currency(row, &written.currency, &mut given);
        let is_elsewhere =
            |index: &&usize| !(row.cell(**index).is_empty() || self.network.is_called(row.cell(**index)));
        if let Some(index) = layout.all(Field::Network).iter().find(is_elsewhere) {
            let advice = format!(
                "is not {}: pay this row elsewhere. {}",
                self.network.title(),
                self.way_out(*index, Field::Network)
            );
            given.refuse("network", row.cell(*index), &advice);
        }

        warnings.extend(written.doubt.map(|doubt| Remark::new(number, "amount", doubt)));
        let reference = layout.cell(row, Field::Reference);
        if cell::exponent(reference).is_some() {
            let advice = "is a long number that a spreadsheet has rounded: format the column as text, and type it again";
            warnings.push(Remark::about_cell(number, "reference", reference, advice));
        }
        let is_settled = |column: &&Column<'_>| {
            column.holds == Holds::Statuses
                && layout.field_of(column.index).is_none()
                && cell::is_settled(row.cell(column.index))
        };
        if let Some(column) = layout.columns.iter().find(is_settled) {
            warnings.push(Remark::about_cell(
                number,
                "status",
                row.cell(column.index),
                "does not stop this row from being paid: remove it if it should not be",
            ));
        } else if row.is_struck_through {
            warnings.push(Remark::new(
                number,
                "row",
                "This row is struck through, and will still be paid: remove it if it should not be",
            ));
        }
        given
    }

    /// What keeps its cells from being in their columns.
    fn flaw(&self, row: &Row) -> Option<&'static str> {
        let starts_a_row =
            |line: &str| line.split_once([',', ';', '\t', '|']).is_some_and(|(to, _)| cell::is_payee(to));
        if row.is_malformed {
            Some("has a stray quotation mark, or is too long: take the mark out, or shorten it")
        } else if self
            .header_width
            .is_some_and(|width| row.cells.iter().skip(width).any(|cell| !cell.is_empty()))
        {
            Some(
                "has more cells than the header: put an amount or a message that has a comma in quotation marks",
            )
        } else if row.cells.iter().any(|cell| cell.lines().skip(1).any(starts_a_row)) {
            Some(
                "has a quotation mark that has swallowed the rows below it: take it out, and upload the file again",
            )
        } else {
            None
        }
    }

    fn way_out(&self, index: usize, field: Field) -> String {
        format!(
            "If column {} does not say what this payment is made {}, choose none for the {field}",
            self.layout.columns[index].label(),
            if field == Field::Network { "on" } else { "in" }
        )
    }

    /// `sign` is the currency that stood beside the amount.
    fn check_currency(&self, row: &Row, sign: &str, given: &mut GivenRow) {
        let columns = || self.layout.all(Field::Currency).iter().map(|index| &self.layout.columns[*index]);
        let side = columns()
            .find(|column| column.words.rank_in(&words::WISE) == Some(0))
            .map(|column| row.cell(column.index).to_lowercase());
        let named = |column: &Column<'_>| {
            let cell = row.cell(column.index);
            match (column.words.rank_in(&words::WISE), column.words.rank_in(&words::SAFE), side.as_deref()) {
                // Wise names the side that the amount is on, and the other may be in anything.
                (Some(0), _, Some("source" | "target"))
                | (Some(1), _, Some("target"))
                | (Some(2), _, Some("source")) => "",
                // For Safe, a payment without a token's address is in ether.
                (_, Some(0), _) if cell.eq_ignore_ascii_case("erc20") => "",
                (_, Some(0), _) if cell.eq_ignore_ascii_case("native") => "ETH",
                (_, Some(1), _) if cell.is_empty() => "ETH",
                _ => cell,
            }
        };
        let is_other = |currency: &str| !currency.is_empty() && !cell::is_dollars(currency, self.network);
        let amount = clipped(self.layout.cell(row, Field::Amount));
        let advice = format!("cannot be paid, only USD and USDC can: convert {amount} to dollars");
        if is_other(sign) {
            let problem = match sign.contains(cell::is_currency_sign) || cell::is_other_currency(sign) {
                true => format!("is in {}, which {advice}", clipped(sign)),
                false => "has a word beside it that is not USD or USDC: write the dollars alone".into(),
            };
            let remark =
                Remark::about_cell(given.row, "amount", self.layout.cell(row, Field::Amount), &problem);
            given.problems.push(Remark { field: "currency".into(), ..remark });
        } else if let Some(unit) = &self.unit {
            given.refuse("currency", unit, &format!("in the amount's title {advice}. If it is no currency or unit, choose the currency's column, or none"));
        } else if let Some(column) = columns().find(|column| is_other(named(column))) {
            given.refuse(
                "currency",
                named(column),
                &format!("{advice}. {}", self.way_out(column.index, Field::Currency)),
            );
        }
    }
}

/// Whether the numbers after the amounts show that they are not the ends of those: by their title, by counting up, or
/// by one that follows an amount which is whole without it.
fn is_its_own(next: &Column<'_>, layout: &Layout<'_>) -> bool {
    let pairs = || layout.payments.iter().map(|row| (layout.cell(row, Field::Amount), row.cell(next.index)));
    let numbers: Vec<_> = pairs().map(|(_, next)| next.parse::<u64>().ok()).collect();
    let follows =
        |pair: &[Option<u64>]| pair[1].is_some() && pair[0].and_then(|one| one.checked_add(1)) == pair[1];
    let are_thousands =
        || pairs().any(|(amount, next)| amount.trim_start_matches('$').len() < 3 && next.len() >= 3);
    let is_numeric =
        next.is_titled_count() || next.words.have(&words::AMOUNT) || next.words.have(&words::SIDE_AMOUNT);
    let is_titled =
        layout.field_of(next.index).is_none() && !next.title.is_empty() && (is_numeric || !are_thousands());
    is_titled
        || (numbers.len() > 1 && numbers.windows(2).all(follows))
        || pairs().any(|(amount, next)| amount::is_number(next) && !amount::could_be_cut(amount, next))
}
