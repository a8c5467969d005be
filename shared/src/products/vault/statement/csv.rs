//! One table: the opening balances, every change, the totals and the closing balances.

use super::Statement;
use crate::base::{error::Error, error::Result, money::Money, spreadsheet, spreadsheet::as_text};
use crate::products::vault::VaultCurrency;

const COLUMNS: [&str; 9] = [
    "timestamp",
    "transactionId",
    "type",
    "currency",
    "amount",
    "fee",
    "balanceAfterTransaction",
    "counterpart",
    "description",
];

pub fn render(statement: &Statement) -> Result<Vec<u8>> {
    let mut file = spreadsheet::start(Vec::new(), &COLUMNS)?;
    let mut write = |cells: [&str; 9]| file.write_record(cells).map_err(Error::internal);
    for currency in VaultCurrency::ALL {
        write([
            "",
            "",
            "opening_balance",
            &currency.to_string(),
            "",
            "",
            &statement.opening.of(currency).digits(),
            "",
            "",
        ])?;
    }
    for row in statement.listed() {
        write([
            &row.at.to_string(),
            &row.movement.to_string(),
            &row.kind.to_string(),
            &row.change.currency.to_string(),
            &row.change.digits(),
            &row.fee.map(Money::digits).unwrap_or_default(),
            &row.balance.digits(),
            &as_text(&row.counterpart),
            &as_text(&row.description),
        ])?;
    }
    for currency in VaultCurrency::ALL {
        let [money_in, money_out, fees, closing] =
            [statement.money_in, statement.money_out, statement.fees, statement.closing]
                .map(|all| all.of(currency).digits());
        let currency = currency.to_string();
        write(["", "", "total_in", &currency, &money_in, "", "", "", ""])?;
        write(["", "", "total_out", &currency, &money_out, &fees, "", "", ""])?;
        write(["", "", "closing_balance", &currency, "", "", &closing, "", ""])?;
    }
    file.into_inner().map_err(Error::internal)
}
