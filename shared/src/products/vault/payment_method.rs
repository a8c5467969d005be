//! How rupees come and go, and the names that banks have for things.

use std::{collections::BTreeSet, str::FromStr};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::input::{Input, Value, from_text, one_of};
use crate::base::{error::Error, error::Result};
use crate::platform::{bank::Utr, bank::Vpa, user::Name};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum CashMethod {
    Upi,
    Netbanking,
    Card,
    BankTransfer,
}
one_of!(CashMethod);

/// A bank's name for one payment, such as a UTR: up to 64 letters, digits and marks.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema, derive_more::Display)]
#[schema(example = "412345678901")]
pub struct BankReference(pub(super) String);

impl BankReference {
    /// Every name under which this payment counts as credited, so that no label or narration around its
    /// number makes a new one of it.
    pub(crate) fn spellings(&self) -> BTreeSet<String> {
        const LABELS: &[&str] = &[
            "GPAY",
            "PAYTM",
            "PHONEPE",
            "BHIM",
            "UPI",
            "IMPS",
            "NEFT",
            "RTGS",
            "BANK",
            "PAYMENT",
            "TRANSACTION",
            "TRANSFER",
            "TXN",
            "REFERENCE",
            "REF",
            "NUMBER",
            "NUM",
            "NO",
            "UTR",
            "RRN",
            "ID",
            "CR",
            "P2A",
            "P2M",
            "BY",
        ];
        let canonical = self.canonical();
        let mut bare = canonical.as_str();
        while let Some(rest) =
            LABELS.iter().find_map(|label| bare.strip_prefix(label)).filter(|rest| rest.len() >= 6)
        {
            bare = rest;
        }
        // Apps show a UTR in groups of four.
        let grouped = self.0.split(|c: char| c.is_ascii_alphabetic()).filter(|run| run.trim().contains(' '));
        let digits = bare.split(|c: char| !c.is_ascii_digit()).take(1);
        let runs = grouped.chain(digits).map(|run| run.replace(' ', "")).collect::<Vec<_>>().join(" ");
        let utrs = Utr::all_in(&format!("{} {runs}", self.0)).into_iter().map(|utr| utr.to_string());
        // NEFT's and RTGS's numbers have 16 or 22 characters, and start with the bank's letters.
        let words = self.0.split(|c: char| !c.is_ascii_alphanumeric());
        let numbers =
            words.filter(|word| word.len() >= 16 && word.bytes().filter(u8::is_ascii_digit).count() >= 10);
        utrs.chain(numbers.map(str::to_ascii_uppercase)).chain([bare.to_owned(), canonical.clone()]).collect()
    }

    /// Without case and punctuation. References that are stored already were reduced in just this way.
    fn canonical(&self) -> String {
        let plain =
            self.0.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_uppercase();
        let unlabelled = ["UTRNO", "UTR", "RRN"]
            .iter()
            .find_map(|label| plain.strip_prefix(label))
            .filter(|rest| rest.len() >= 12);
        unlabelled.unwrap_or(&plain).into()
    }
}

impl Input for BankReference {
    fn read(value: Value) -> Result<Self, String> {
        let reference = Self(value.into_code()?);
        let is_plain = reference.0.len() <= 64
            && reference.0.bytes().all(|byte| byte.is_ascii_graphic() || byte == b' ');
        if is_plain && !reference.canonical().is_empty() {
            Ok(reference)
        } else {
            Err("must be at most 64 ASCII letters, digits and marks".into())
        }
    }
}

/// 9 to 18 digits. Send it as a string, which keeps its leading zeros.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[schema(example = "001234567890")]
pub struct AccountNumber(String);

impl Input for AccountNumber {
    fn read(value: Value) -> Result<Self, String> {
        let digits = value.into_code()?.replace([' ', '-'], "");
        let is_number = (9..=18).contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_digit());
        is_number.then_some(Self(digits)).ok_or_else(|| "must be 9 to 18 digits".into())
    }
}

/// The code of a bank's branch.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[schema(example = "HDFC0001234")]
pub struct Ifsc(String);

impl FromStr for Ifsc {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let fits = |(at, byte): (usize, u8)| match at {
            0..4 => byte.is_ascii_alphabetic(),
            4 => byte == b'0',
            _ => byte.is_ascii_alphanumeric(),
        };
        (text.len() == 11 && text.bytes().enumerate().all(fits))
            .then(|| Self(text.to_ascii_uppercase()))
            .ok_or_else(|| {
                "must be four letters, a zero and six letters or digits, such as HDFC0001234".into()
            })
    }
}
from_text!(Ifsc);

crate::base::input::form! { Camel:
    /// `upiId` for UPI, and the other three for a bank transfer.
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct AccountDetails {
        upi_id: Option<Vpa>,
        account_number: Option<AccountNumber>,
        ifsc: Option<Ifsc>,
        account_holder_name: Option<Name>,
    }
}

crate::base::input::as_object!(AccountDetails);

/// Where a withdrawal is to be paid.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum Payee {
    #[serde(rename_all = "camelCase")]
    Upi { upi_id: Vpa },
    #[serde(rename_all = "camelCase")]
    Bank { account_number: AccountNumber, ifsc: Ifsc, account_holder_name: Name },
}

impl Payee {
    pub fn new(method: CashMethod, details: AccountDetails) -> Result<Self> {
        let lacking = |what| Error::invalid_field("accountDetails", format!("must have {what} for {method}"));
        match (method, details) {
            (CashMethod::Upi, AccountDetails { upi_id: Some(upi_id), .. }) => Ok(Self::Upi { upi_id }),
            (CashMethod::Upi, _) => Err(lacking("upiId")),
            (
                CashMethod::BankTransfer,
                AccountDetails {
                    account_number: Some(account_number),
                    ifsc: Some(ifsc),
                    account_holder_name: Some(account_holder_name),
                    ..
                },
            ) => Ok(Self::Bank { account_number, ifsc, account_holder_name }),
            (CashMethod::BankTransfer, _) => Err(lacking("accountNumber, ifsc and accountHolderName")),
            _ => Err(Error::invalid_field("withdrawalMethod", "must be one of upi, bank_transfer")),
        }
    }

    pub(super) fn method(&self) -> CashMethod {
        if matches!(self, Self::Upi { .. }) { CashMethod::Upi } else { CashMethod::BankTransfer }
    }
}
