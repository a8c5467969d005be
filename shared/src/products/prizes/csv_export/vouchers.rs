use std::io::Write;

use super::{Column, ROWS_PER_READ, Table};
use crate::base::{error::Error, error::Result, id::VoucherId, spreadsheet::as_code, spreadsheet::as_text};
use crate::products::prizes::Prizes;
use crate::products::prizes::voucher::{Code, Listed, VoucherFilter};

const VOUCHERS: [Column<Listed>; 13] = [
    ("id", |row| row.voucher.id.uuid()),
    ("code", |row| as_code(&row.voucher.code.to_string())),
    ("campaign_name", |row| as_text(&row.voucher.campaign_name)),
    ("voucher_type", |row| row.voucher.voucher_type.to_string()),
    ("reward_type", |row| row.voucher.reward_type.to_string()),
    ("reward_value", |row| row.voucher.reward_value.number().to_string()),
    ("start_date", |row| row.voucher.start_date.to_string()),
    ("expiry_date", |row| row.voucher.expiry_date.to_string()),
    ("usage_limit", |row| row.voucher.usage_limit.to_string()),
    ("times_redeemed", |row| row.uses.to_string()),
    ("bulk_quantity", |row| row.voucher.bulk_quantity().to_string()),
    ("computed_status", |row| row.status.to_string()),
    ("created_at", |row| row.voucher.created_at().to_string()),
];

const CODES: [Column<(Code, bool)>; 2] =
    [("code", |row| as_code(&row.0.to_string())), ("redeemed", |row| row.1.to_string())];

pub async fn write_vouchers(prizes: Prizes<'_>, filter: &VoucherFilter, file: impl Write) -> Result<u64> {
    let catalogue = prizes.vouchers().all().await?;
    let mut table = Table::new(file, &VOUCHERS)?;
    catalogue.chosen(filter).into_iter().try_for_each(|row| table.add(&VOUCHERS, row))?;
    table.finish()
}

pub async fn count_codes(prizes: Prizes<'_>, id: VoucherId) -> Result<u64> {
    let listed = prizes.vouchers().listed(id).await?;
    match listed.voucher.bulk_quantity() {
        0 => Err(Error::conflict("NOT_BULK", "This voucher has no bulk codes")),
        wanted if !listed.has_its_codes() => Err(Error::conflict(
            "CODES_PENDING",
            format!("{} of {wanted} codes are made so far", listed.codes_made),
        )),
        made => Ok(made.into()),
    }
}

pub async fn write_codes(prizes: Prizes<'_>, id: VoucherId, file: impl Write) -> Result<u64> {
    let mut table = Table::new(file, &CODES)?;
    let mut start = 0;
    while let Some(codes) = prizes.vouchers().codes(id, start..start + ROWS_PER_READ).await? {
        codes.iter().try_for_each(|row| table.add(&CODES, row))?;
        start += ROWS_PER_READ;
    }
    table.finish()
}
