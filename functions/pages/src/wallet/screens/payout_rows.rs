//! The table of a payout's rows.

use std::collections::BTreeSet;

use maya_shared::{
    base::{email::Email, id::PayoutId},
    products::wallet::{
        payout::{Comparison, Summary},
        payout_row::{PayoutRow, RowStatus},
    },
};

use crate::{
    forms::Form,
    wallet::view::{Cell, Table},
    wording::row_status,
};

pub struct RowTable<'a> {
    pub summary: &'a Summary,
    /// Unless it is the account's own, its payments cannot be opened.
    pub is_own: bool,
    pub may_change: bool,
    pub may_pay: bool,
    /// `None` if there is no earlier payout.
    pub comparison: Option<&'a Comparison>,
    /// Among the rows that wait for a claim.
    pub unreachable: BTreeSet<Email>,
    pub redrafts: &'a [(PayoutId, BTreeSet<u32>)],
}

/// What stands out about a row, against what its payee got last time.
pub fn mark(comparison: &Comparison, row: &PayoutRow) -> Option<&'static str> {
    match (comparison.of(row), row.amount?) {
        (None, _) => Some("New payee"),
        (Some(last), amount) => last.is_far_from(amount).then_some("Large change"),
    }
}

impl RowTable<'_> {
    pub fn of(&self, rows: &[PayoutRow], form: &Form) -> Table {
        let has_references = rows.iter().any(|row| row.reference.is_some());
        let has_started = self.summary.payout.has_started();
        let has_links = self.may_change || (self.may_pay && rows.iter().any(PayoutRow::can_be_readdressed));
        let shown = [true, true, has_references, has_started, self.comparison.is_some(), true, has_links];
        let columns = ["Row", "Recipient", "Reference", "Status", "Last time", "USDC", ""];
        let cells = |row: &PayoutRow| {
            let reference = Cell::text(row.reference.as_ref().map(ToString::to_string).unwrap_or_default());
            let cells = [
                Cell::number(row.row),
                self.recipient(row),
                reference,
                self.status(row),
                self.last_time(row),
                Cell::amount(row.amount),
                self.link(row),
            ];
            only(cells, shown)
        };
        Table::new("Rows", &only(columns, shown), rows.iter().map(cells).collect(), form)
    }

    fn recipient(&self, row: &PayoutRow) -> Cell {
        let warnings = self
            .summary
            .warnings
            .iter()
            .filter(|warning| warning.row == Some(row.row) && row.status.is_open());
        let warnings = Vec::from_iter(warnings.map(|warning| format!("{}.", warning.message)));
        let gets_no_mail = row.status == RowStatus::WaitingClaim
            && row.email().is_some_and(|email| self.unreachable.contains(&email));
        let cause = if warnings.is_empty() { ", since the address gets no mail from us" } else { "" };
        let message = row.message.as_ref().filter(|_| self.summary.payout.lapses_at.is_some());
        Cell::text(if row.to.is_empty() { "No recipient" } else { &row.to })
            .notes("soft", message.map(|message| format!("“{message}”")))
            .notes(
                "problem",
                row.what_went_wrong().map(|problem| format!("{}.", problem.trim_end_matches('.'))),
            )
            .notes("warning", warnings)
            .notes(
                "warning",
                gets_no_mail.then(|| format!("Open this row's payment for a link to pass on{cause}.")),
            )
    }

    fn status(&self, row: &PayoutRow) -> Cell {
        let receipt = row.transfer.map(|transfer| format!("/wallet/activity/{transfer}"));
        let page = receipt.or(row.payment.map(|payment| format!("/wallet/payments/{payment}")));
        Cell::text(row_status(&row.status)).link(page.filter(|_| self.is_own))
    }

    fn last_time(&self, row: &PayoutRow) -> Cell {
        let Some(comparison) = self.comparison else { return Cell::default() };
        let last = comparison.of(row);
        let when = last.map(|last| {
            format!(
                "{}{}",
                last.at.written("%-d %b %Y"),
                if last.has_arrived { "" } else { ", not received yet" }
            )
        });
        Cell::amount(last.map(|last| last.amount)).notes("soft", when).notes("mark", mark(comparison, row))
    }

    fn link(&self, row: &PayoutRow) -> Cell {
        let path = format!("{}/rows/{}", self.summary.payout.wallet_path(), row.row);
        match self.redrafts.iter().find(|(_, rows)| rows.contains(&row.row)) {
            Some((other, _)) => Cell::text("In another payout").link(format!("/wallet/payouts/{other}")),
            None if self.may_change => Cell::text(format!("Change row {}", row.row)).link(path),
            None if self.may_pay && row.can_be_readdressed() => {
                Cell::text("Wrong address?").link(format!("{path}/readdress"))
            }
            None => Cell::default(),
        }
    }
}

fn only<T, const N: usize>(all: [T; N], shown: [bool; N]) -> Vec<T> {
    all.into_iter().zip(shown).filter_map(|(one, is_shown)| is_shown.then_some(one)).collect()
}
