//! Judging a list: every problem of every row, and what is only worth a second look.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::Payouts;
use super::list::{GivenRow, RowList};
use super::reading::Reading;
use crate::base::input::{Input, Value};
use crate::base::money::{PositiveUsdc, Usdc};
use crate::base::{error::Result, id::PayoutId, secret::Digest};
use crate::kernel::store::{Key, Record};
use crate::platform::user::User;
use crate::products::wallet::chain::Network;
use crate::products::wallet::outflow::{Lookalikes, resemblance};
use crate::products::wallet::payout_row::{PayoutRow, Remark};
use crate::products::wallet::{payee::Payee, reference};

/// The rows keep all of their problems. Warnings past this are only counted.
const MAX_REMARKS: usize = 200;

/// A trillion, so that no total overflows.
const MAX_AMOUNT: Usdc = Usdc::from_micros(10_i128.pow(18));

/// The first problems and warnings, and how the file was read, where a page can get them with one read.
#[derive(Serialize, Deserialize)]
pub(super) struct Review {
    pub payout: PayoutId,
    pub problems: Vec<Remark>,
    pub warnings: Vec<Remark>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reading: Option<Reading>,
}

impl Record for Review {
    const TYPE: &'static str = "payout_review";
    const COMPRESSIBLE: &'static [&'static str] = &["problems", "warnings", "reading"];

    fn key(&self) -> Key {
        Key::payout_review(self.payout)
    }
}

pub(super) struct Reviewed {
    pub rows: Vec<PayoutRow>,
    /// Those about the whole list.
    problems: Vec<Remark>,
    pub warnings: Vec<Remark>,
    reading: Option<Reading>,
    pub digest: Digest,
}

impl Reviewed {
    pub fn problems(&self) -> impl Iterator<Item = &Remark> {
        self.problems.iter().chain(self.rows.iter().flat_map(|row| &row.problems))
    }

    pub fn record(&self, payout: PayoutId) -> Review {
        let mut warnings: Vec<_> = self.warnings.iter().collect();
        warnings.sort_by_key(|warning| warning.rank());
        warnings.truncate(MAX_REMARKS);
        warnings.sort_by_key(|warning| warning.row);
        Review {
            payout,
            problems: self.problems().take(MAX_REMARKS).cloned().collect(),
            warnings: warnings.into_iter().cloned().collect(),
            reading: self.reading.clone(),
        }
    }
}

/// What a row is checked against.
struct Rules<'a> {
    sender: &'a User,
    network: Network,
    single_limit: Usdc,
}

impl Payouts<'_> {
    /// `id` is that of the payout, which may have taken a reference that one of its rows shares.
    pub(super) async fn review(self, sender: &User, id: PayoutId, list: RowList) -> Result<Reviewed> {
        let (outflows, wallets) = (self.outflows(), self.wallets());
        let (wallet, single_limit) =
            tokio::try_join!(wallets.of(sender.id), outflows.largest_payment(sender))?;
        let rules = Rules { sender, network: self.config.chain.network, single_limit };
        let mut rows: Vec<_> = list.rows.into_iter().map(|given| rules.judge(given)).collect();
        let mut payments: Vec<_> =
            rows.iter().map(|row| format!("{} {}", row.to, row.amount.unwrap_or_default())).collect();
        payments.sort_unstable();
        let digest = Digest::of(payments.join("\n"));

        let addresses: Vec<_> = rows.iter().filter_map(PayoutRow::address).collect();
        let emails: Vec<_> = rows.iter().filter_map(PayoutRow::email).collect();
        let (holders, destinations, paid_before, unreachable_among) = tokio::try_join!(
            reference::holders(
                self.core,
                sender.id,
                rows.iter().filter_map(|row| row.reference.as_ref()).collect()
            ),
            outflows.destinations(&wallet, &addresses),
            async { if addresses.is_empty() { Ok(Vec::new()) } else { self.recently_paid(sender.id).await } },
            self.mail.unreachable_among(&emails),
        )?;
        let destinations: HashMap<_, _> = destinations.into_iter().map(|to| (to.address, to)).collect();
        let (like_one_paid, like_another_row) =
            (Lookalikes::among(paid_before), Lookalikes::among(addresses));

        let mut warnings = list.warnings;
        let mut first_with_reference = HashMap::new();
        let mut first_to = HashMap::new();
        for row in &mut rows {
            if let Some(reference) = &row.reference {
                let first = *first_with_reference.entry(reference.clone()).or_insert(row.row);
                let holder = holders.get(reference).filter(|holder| **holder != id.to_string()).cloned();
                row.problems.extend(holder.or((first != row.row).then(|| format!("row {first}"))).map(
                    |holder| {
                        let message = format!(
                            "{}: remove this row, or give it another",
                            reference.duplicate_of(&holder).message
                        );
                        Remark {
                            cell: Some(reference.to_string()),
                            ..Remark::new(row.row, "reference", message)
                        }
                    },
                ));
            }
            let first = *first_to.entry(row.to.clone()).or_insert(row.row);
            if first != row.row && !row.to.is_empty() {
                warnings.push(Remark::new(
                    row.row,
                    "to",
                    format!("This recipient is also in row {first}, and would be paid twice"),
                ));
            }
            let number = row.row;
            let remark = |message: String| Remark::new(number, "to", message);
            if let Some(to) = row.address().and_then(|address| destinations.get(&address)) {
                let known = to
                    .resembles
                    .or(like_one_paid.other_than(to.address))
                    .or(like_another_row.other_than(to.address));
                let is_trusted = to.saved.is_some() || like_one_paid.has(to.address);
                warnings.extend(known.filter(|_| !is_trusted).map(resemblance).map(remark));
                warnings.extend(
                    to.is_blocked
                        .then(|| remark("This address is blocked, so this row will not be paid".into())),
                );
                row.problems.extend(
                    to.unpayable_from(&wallet)
                        .map(|why| Remark::about_cell(number, "to", &to.address.to_string(), why)),
                );
            } else if let Some(meant) = row.email().and_then(|email| email.likely_meant()) {
                warnings
                    .push(remark(format!("This address may be mistyped. Check whether {meant} is meant")));
            }
            if row.email().is_some_and(|email| unreachable_among.contains(&email)) {
                warnings.push(remark("This address has turned our notices off, or does not accept mail, so it will not hear of this payment. You would have to pass its claim link on yourself".into()));
            }
        }
        Ok(Reviewed { rows, problems: list.problems, warnings, reading: list.reading, digest })
    }
}

impl Rules<'_> {
    fn judge(&self, given: GivenRow) -> PayoutRow {
        let written = |value: &Option<Value>| {
            value.clone().and_then(|value| value.into_numeral().ok()).unwrap_or_default()
        };
        let [to, amount, reference, message] =
            [&given.to, &given.amount, &given.reference, &given.message].map(written);
        let amount = given.written_amount.unwrap_or(amount);
        let shown = to.chars().filter(|c| !c.is_control()).take(80).collect();
        let mut row = PayoutRow { problems: given.problems, ..PayoutRow::new(given.row, shown) };

        let missing = || "is missing: fill it in, or remove this row".into();
        let payee = check(&mut row, ("to", &to), given.to.ok_or_else(missing).and_then(|to| self.payee(to)));
        let asked = payee.as_ref().and_then(|(_, asked)| *asked);
        row.to = payee.map_or(row.to, |(payee, _)| payee.to_string());
        row.amount = check(
            &mut row,
            ("amount", &amount),
            given.amount.ok_or_else(missing).and_then(|amount| self.amount(amount, asked)),
        );
        // It stays in the total, so that the draft names the other limits too.
        if row.amount.is_some_and(|amount| amount > self.single_limit) {
            let problem = format!(
                "is above your limit of {} USDC for one payment: lower it, or ask support to raise the limit",
                self.single_limit
            );
            check::<()>(&mut row, ("amount", &amount), Err(problem));
        }
        row.reference =
            check(&mut row, ("reference", &reference), given.reference.map(Input::read).transpose())
                .flatten();
        row.message =
            check(&mut row, ("message", &message), given.message.map(Input::read).transpose()).flatten();
        // What is not in dollars adds nothing to the total.
        row.amount.take_if(|_| row.problems.iter().any(|problem| problem.field == "currency"));
        row
    }

    /// With the amount that a payment link asks for.
    fn payee(&self, to: Value) -> Result<(Payee, Option<Usdc>), String> {
        let text = to.into_code()?;
        if text.len() >= 7 && text.chars().all(|c| c.is_ascii_digit() || "+-(). ".contains(c)) {
            return Err(
                "is a phone number: only an email address or an address that starts with 0x can be paid"
                    .into(),
            );
        }
        match Payee::parse(&text, self.network)? {
            (Payee::Email(email), _) if email == self.sender.email => {
                Err("is your own email address: remove this row".into())
            }
            payee => Ok(payee),
        }
    }

    fn amount(&self, amount: Value, asked: Option<Usdc>) -> Result<Usdc, String> {
        match (PositiveUsdc::read(amount)?.get(), asked) {
            (amount, _) if amount > MAX_AMOUNT => Err("is more than all the USDC that there is".into()),
            (amount, Some(asked)) if amount != asked => {
                Err(format!("differs from the {asked} USDC that the payment link asks for"))
            }
            (amount, _) => Ok(amount),
        }
    }
}

/// The value, or else one more problem for the row, unless reading has already said what is wrong.
fn check<T>(row: &mut PayoutRow, (field, cell): (&str, &str), value: Result<T, String>) -> Option<T> {
    let is_known = row.problems.iter().any(|problem| [field, "row"].contains(&problem.field.as_str()));
    let remark = |problem: &String| Remark::about_cell(row.row, field, cell, problem);
    let problem = value.as_ref().err().filter(|_| !is_known).map(remark);
    row.problems.extend(problem);
    value.ok()
}
