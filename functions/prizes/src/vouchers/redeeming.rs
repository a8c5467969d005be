use axum::extract::State;
use maya_shared::{
    App, Result,
    app::http::{
        Idempotent, Routes, Valid,
        prizes::{MessageResponse, Reply, Success},
    },
    base::money::Number,
    endpoints, form,
    platform::user::Caller,
    products::prizes::voucher::{Code, Redeemed, RewardType, VoucherStatus},
};
use serde::Serialize;
use utoipa::ToSchema;

use crate::vouchers::shapes::VoucherTerms;

pub fn routes() -> Routes {
    endpoints![validate_voucher, redeem_voucher]
}

form! { Snake:
    #[derive(ToSchema)]
    struct VoucherCodeBody {
        code: Code,
    }
}

/// Anything else is a refusal.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct ValidVoucher {
    ok: bool,
    already_redeemed: bool,
    voucher: UsableVoucher,
}

#[derive(Serialize, ToSchema)]
struct UsableVoucher {
    #[serde(flatten)]
    terms: VoucherTerms,
    times_redeemed: u32,
    status: VoucherStatus,
    /// `AVAILABLE` for one of a campaign's bulk codes.
    code_status: Option<&'static str>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Redemption {
    redemption_id: String,
    voucher: VoucherTerms,
    wallet: WalletAfterRedemption,
}

#[derive(Serialize, ToSchema)]
struct WalletAfterRedemption {
    /// Of points for a reward in points, and otherwise of site credit.
    new_balance: Number,
    transaction_id: String,
}

/// Check a code
///
/// It is refused just as redeeming it would be. After ten unknown codes a user must wait.
#[utoipa::path(post, path = "/prizes/api/vouchers/validate", tag = "Prizes: vouchers", security(("bearer" = [])),
    request_body = VoucherCodeBody,
    responses((status = 200, description = "You could redeem it", body = Success<ValidVoucher>)))]
async fn validate_voucher(
    State(app): State<App>,
    caller: Caller,
    Valid(body): Valid<VoucherCodeBody>,
) -> Reply<ValidVoucher> {
    let (voucher, uses) = app.vouchers().validate(caller.user.id, &body.code).await?;
    let status = voucher.status(uses, app.now().day());
    let code_status = (voucher.bulk_quantity() > 0).then_some("AVAILABLE");
    let voucher = UsableVoucher {
        terms: VoucherTerms::new(&voucher, body.code),
        times_redeemed: uses,
        status,
        code_status,
    };
    Ok(ValidVoucher { ok: true, already_redeemed: false, voucher }.into())
}

/// Redeem a code
///
/// A user can redeem each voucher, or one code of each campaign, once.
#[utoipa::path(post, path = "/prizes/api/vouchers/redeem", tag = "Prizes: vouchers", security(("bearer" = [])),
    params(Idempotent), request_body = VoucherCodeBody,
    responses((status = 200, description = "The reward is yours", body = MessageResponse<Redemption>)))]
async fn redeem_voucher(
    State(app): State<App>,
    caller: Caller,
    Idempotent(key): Idempotent,
    Valid(body): Valid<VoucherCodeBody>,
) -> Result<MessageResponse<Redemption>> {
    let Redeemed { voucher, transaction, balance } =
        app.vouchers().redeem(caller.user.id, &body.code, key).await?;
    let new_balance = if voucher.reward_type == RewardType::Points {
        Number::new(balance.points.into(), 0)
    } else {
        balance.credit.number()
    };
    let wallet = WalletAfterRedemption { new_balance, transaction_id: transaction.id.uuid() };
    Ok(MessageResponse::new(
        "Voucher redeemed",
        Redemption {
            redemption_id: transaction.id.uuid(),
            voucher: VoucherTerms::new(&voucher, body.code),
            wallet,
        },
    ))
}
