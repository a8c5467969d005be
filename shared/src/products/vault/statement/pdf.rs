//! A summary and charts on the first page, then every change.

use super::{Row, Statement};
use crate::base::pdf::{
    Chart,
    Column::{Left, Right},
    Letterhead, Pdf,
};
use crate::base::{error::Result, money::Currency, money::Money, time::Timestamp};
use crate::products::vault::{LineKind, VaultCurrency};

pub fn render(letterhead: Letterhead, statement: &Statement) -> Result<Vec<u8>> {
    let Statement { user, request, made_at, .. } = statement;
    let from = request.period.start().unwrap_or(user.created_at);
    let until = request.period.end().map_or(*made_at, |end| end.min(*made_at));
    let mut pdf = Pdf::new(
        letterhead,
        "Vault statement",
        format!("Statement for {}, made on {}", user.handle(), made_at.spelled_out()),
    )?;
    pdf.paragraph(&format!("{} ({})", user.name(), user.handle()))?;
    pdf.paragraph(&format!("From {} to {}", from.min(until).spelled_out(), until.spelled_out()))?;

    pdf.heading("Summary")?;
    let columns = [
        Left("Currency", 10),
        Right("Opening balance", 18),
        Right("Money in", 18),
        Right("Money out", 18),
        Right("Of which fees", 18),
        Right("Closing balance", 18),
    ];
    let summary = VaultCurrency::ALL.map(|currency| {
        let amounts =
            [statement.opening, statement.money_in, statement.money_out, statement.fees, statement.closing];
        [currency.to_string()]
            .into_iter()
            .chain(amounts.map(|all| shown(all.of(currency))))
            .collect::<Vec<_>>()
    });
    pdf.table(&columns, summary)?;

    pdf.heading("Balance over time")?;
    let charts: Vec<_> = VaultCurrency::ALL
        .into_iter()
        .filter_map(|currency| chart(statement, currency, from, until))
        .collect();
    pdf.charts(&charts)?;

    pdf.heading("Transactions")?;
    if statement.listed().next().is_none() {
        pdf.paragraph(if statement.rows.is_empty() {
            "There were none in this period."
        } else {
            "They are left out, as requested."
        })?;
    }
    let columns = [
        Left("Time (UTC)", 10),
        Left("Transaction", 21),
        Left("Details", 33),
        Right("Amount", 18),
        Right("Balance", 18),
    ];
    let cells = |row: &Row| {
        [
            row.at.to_string()[..19].replace('T', " "),
            row.movement.to_string(),
            details(row),
            shown(row.change),
            shown(row.balance),
        ]
    };
    pdf.table(&columns, statement.listed().map(cells))?;
    pdf.finish()
}

fn shown(money: Money) -> String {
    match (money.currency, money.minor < 0) {
        (Currency::Inr, true) => format!("-₹{}", (-money).digits()),
        (Currency::Inr, false) => format!("₹{}", money.digits()),
        _ => money.to_string(),
    }
}

fn details(Row { kind, counterpart, description, fee, .. }: &Row) -> String {
    let what = match (kind, fee) {
        (LineKind::Deposit, _) => format!("Deposit by {}", counterpart.replace('_', " ")),
        (LineKind::Withdrawal, _) => format!("Withdrawal by {}", counterpart.replace('_', " ")),
        (LineKind::Reversal, _) => "Withdrawal not paid, returned".into(),
        (LineKind::Adjustment, _) => "Adjustment".into(),
        (LineKind::TransferIn, _) => format!("From {counterpart}"),
        (LineKind::TransferOut, _) => format!("To {counterpart}"),
        (LineKind::Conversion, Some(fee)) => {
            format!("Converted to {counterpart}, with a fee of {}", shown(*fee))
        }
        (LineKind::Conversion, None) => format!("Converted from {counterpart}"),
    };
    if description.is_empty() { what } else { format!("{what}: {description}") }
}

/// Rupees always have one, and a coin only if there was any.
fn chart(statement: &Statement, currency: VaultCurrency, from: Timestamp, until: Timestamp) -> Option<Chart> {
    let (opening, closing) = (statement.opening.of(currency).minor, statement.closing.of(currency).minor);
    let changes = statement
        .rows
        .iter()
        .filter(|row| row.balance.currency == currency.into())
        .map(|row| (row.at, row.balance.minor));
    let values: Vec<_> = [(from, opening)].into_iter().chain(changes).chain([(until, closing)]).collect();
    let top = values
        .iter()
        .map(|(_, balance)| *balance)
        .max()
        .filter(|top| *top > 0 || currency == VaultCurrency::Inr)?;
    let scaled = |part: i128, whole: i128| {
        (part * i128::from(Chart::SCALE) / whole.max(1)).min(Chart::SCALE.into()) as i32
    };
    let elapsed = |at: Timestamp| at.since(from).as_millis() as i128;
    let mut points: Vec<_> = values
        .into_iter()
        .map(|(at, balance)| (scaled(elapsed(at), elapsed(until)), scaled(balance, top)))
        .collect();
    points.dedup();
    let from = from.min(until).spelled_out();
    let until = until.spelled_out();
    Some(Chart {
        title: currency.to_string(),
        points,
        top: format!("From zero to {}", shown(currency.money(top))),
        from,
        until,
    })
}
