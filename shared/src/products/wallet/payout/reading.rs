//! How a file was read, as a draft says it, and what its sender can choose about that.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::ToSchema;

use crate::base::input::{Input, Value, plain_text};

/// Stands for no column, where a field need not have one.
pub const NO_COLUMN: &str = "none";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
#[schema(as = PayoutField)]
pub enum Field {
    To,
    Amount,
    Reference,
    Message,
    Currency,
    Network,
}

impl Field {
    pub fn is_required(self) -> bool {
        matches!(self, Self::To | Self::Amount)
    }

    /// As a sentence names it.
    pub fn noun(self) -> String {
        if self == Self::To { "recipient".into() } else { self.to_string() }
    }
}

/// For any of `to`, `amount`, `reference`, `message`, `currency` and `network`: a column's letter, its title, or `none`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = PayoutColumnChoices, value_type = BTreeMap<String, String>, example = json!({ "amount": "Net pay", "message": "none" }))]
pub struct Choices(pub BTreeMap<Field, String>);

impl Input for Choices {
    fn read(value: Value) -> Result<Self, String> {
        let choice = |(name, column): (String, Value)| {
            let field = Field::VARIANTS.iter().find(|field| field.to_string() == name);
            let field = field.ok_or("can name only to, amount, reference, message, currency and network")?;
            let column = column.into_code().and_then(|column| plain_text(&column, 200));
            Ok((*field, column.map_err(|problem| format!("has a {name} that {problem}"))?))
        };
        value
            .into_fields()
            .ok_or(r#"must be an object such as {"amount": "C"}"#)?
            .into_pairs()
            .map(choice)
            .collect::<Result<_, String>>()
            .map(Self)
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = PayoutReading)]
pub struct Reading {
    /// The one that was read. Null for a file without sheets.
    pub sheet: Option<String>,
    pub sheets_left_out: Vec<SheetLeftOut>,
    /// Null if it has no header.
    pub header_row: Option<u32>,
    /// Each that has a title or content.
    pub columns: Vec<ColumnRead>,
    /// The fields whose column you have to choose, with `columns`. Until then the draft has a problem.
    pub undecided: Vec<Field>,
    /// Whether a choice that you made for an earlier file with this header was used.
    pub is_remembered: bool,
    /// Every row with content that is not one of the payout's.
    pub rows_left_out: Vec<RowsLeftOut>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = PayoutSheetLeftOut)]
pub struct SheetLeftOut {
    pub name: String,
    pub is_hidden: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = PayoutColumn)]
pub struct ColumnRead {
    #[schema(example = "B")]
    pub letter: String,
    pub title: String,
    /// Null if it was left out.
    pub field: Option<Field>,
    pub is_hidden: bool,
}

impl ColumnRead {
    /// `B (Net pay)`.
    pub fn label(&self) -> String {
        if self.title.is_empty() { self.letter.clone() } else { format!("{} ({})", self.letter, self.title) }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = PayoutRowOmission)]
pub enum Omission {
    Hidden,
    /// It stands above the list.
    Title,
    RepeatedHeader,
    Total,
    /// It has no recipient, and no amount or one of zero.
    NoPayment,
    /// You have removed it from the draft.
    Removed,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = PayoutRowsLeftOut)]
pub struct RowsLeftOut {
    pub reason: Omission,
    /// The first and the last of each run.
    #[schema(value_type = Vec<Vec<u32>>)]
    pub rows: Vec<(u32, u32)>,
}

impl RowsLeftOut {
    const SPELLED_RUNS: usize = 20;

    /// `Row 3`, or `Rows 3, 5 to 9`.
    pub fn spelled_out(&self) -> String {
        let run = |&(first, last): &(u32, u32)| {
            if first == last { first.to_string() } else { format!("{first} to {last}") }
        };
        let runs = Vec::from_iter(self.rows.iter().take(Self::SPELLED_RUNS).map(run)).join(", ");
        let is_one = matches!(self.rows[..], [(first, last)] if first == last);
        let more = if self.rows.len() > Self::SPELLED_RUNS { " and more" } else { "" };
        format!("{} {runs}{more}", if is_one { "Row" } else { "Rows" })
    }
}

impl Reading {
    /// For each reason, rows must come from the top.
    pub(crate) fn leave_out(&mut self, reason: Omission, (first, last): (u32, u32)) {
        let Some(RowsLeftOut { rows, .. }) =
            self.rows_left_out.iter_mut().find(|left_out| left_out.reason == reason)
        else {
            return self.rows_left_out.push(RowsLeftOut { reason, rows: vec![(first, last)] });
        };
        let above = rows.pop_if(|(_, end)| end.saturating_add(1) == first);
        rows.push((above.map_or(first, |(start, _)| start), last));
    }

    /// Whether there is another sheet to choose.
    pub fn has_other_sheets(&self) -> bool {
        self.sheets_left_out.iter().any(|sheet| !sheet.is_hidden)
    }

    pub fn columns_for(&self, field: Option<Field>) -> impl Iterator<Item = &ColumnRead> {
        self.columns.iter().filter(move |column| column.field == field)
    }
}
