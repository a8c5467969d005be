//! A list of payments as it was given, before anything in it has been judged.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::reading::{Choices, Reading};
use crate::base::error::{Error, Kind, Result};
use crate::base::input::{Case, Fields, Value};
use crate::products::wallet::{chain::Network, payee, payout_row::Remark};

pub const MAX_ROWS: usize = 15_000;

#[derive(Debug, Default)]
pub struct RowList {
    pub(super) rows: Vec<GivenRow>,
    /// Those about the whole list.
    pub(super) problems: Vec<Remark>,
    pub(super) warnings: Vec<Remark>,
    /// The rows that were taken out of it.
    pub(super) removed: Vec<u32>,
    /// These three are a file's.
    pub(super) reading: Option<Reading>,
    pub(super) chosen: Choices,
    pub(super) samples: Vec<Sample>,
}

/// One of a file's first rows, with a cell for each column of its reading.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sample {
    pub row: u32,
    pub cells: Vec<String>,
}

#[derive(Debug, Default)]
pub(super) struct GivenRow {
    pub row: u32,
    pub to: Option<Value>,
    pub amount: Option<Value>,
    /// The cell that `amount` was read from.
    pub written_amount: Option<String>,
    pub reference: Option<Value>,
    pub message: Option<Value>,
    /// What reading has found. A field that is named here is not judged again, and `row` stands for all.
    pub problems: Vec<Remark>,
}

impl GivenRow {
    pub fn refuse(&mut self, field: &str, cell: &str, problem: &str) {
        self.problems.push(Remark::about_cell(self.row, field, cell, problem));
    }
}

pub(super) fn too_many_rows() -> Error {
    let mut error =
        Error::new(Kind::Invalid, "TOO_MANY_ROWS", "A payout holds at most 15,000 rows. Split the list");
    error.fields.insert("limit".into(), MAX_ROWS.to_string());
    error
}

impl RowList {
    /// The `items` of a JSON body. They are taken one by one, so that a faulty one is that row's problem.
    /// One in another currency or for another network refuses them all, as it does a single payment.
    pub fn from_json(body: &[u8], network: Network) -> Result<Self> {
        #[derive(Deserialize)]
        struct Body<'a> {
            #[serde(borrow)]
            items: Vec<&'a RawValue>,
        }
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
        let Ok(Body { items }) = serde_json::from_slice(body) else {
            Fields::from_json(body)?;
            return Err(Error::invalid_field(
                "items",
                "must be a list of payments. A file goes in a multipart form, as `file`",
            ));
        };
        match items.len() {
            0 => Err(Error::invalid_field("items", "must not be empty")),
            1..=MAX_ROWS => {
                let rows = (1..).zip(items).map(|(row, json)| item(row, json, network));
                Ok(Self { rows: rows.collect::<Result<_>>()?, ..Self::default() })
            }
            _ => Err(too_many_rows()),
        }
    }
}

fn item(row: u32, json: &RawValue, network: Network) -> Result<GivenRow> {
    let mut given = GivenRow { row, ..GivenRow::default() };
    let Ok(mut fields) = Fields::from_json(json.get().as_bytes()) else {
        given.problems.push(Remark::new(row, "row", "The item must be an object with `to` and `amount`"));
        return Ok(given);
    };
    payee::require_usdc_here(&fields, &format!("items[{}].", row - 1), network)?;
    let mut take = |name| fields.take::<Value>(name, Case::Camel, &mut Vec::new());
    given.to = take("to");
    given.amount = take("amount");
    given.reference = take("reference");
    given.message = take("message");
    Ok(given)
}
