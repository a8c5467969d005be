use maya_shared::{
    Error, Result,
    base::{
        id::MovementId,
        money::{Amount, Currency, Money, Number},
        time::{Moment, Period, Timestamp},
    },
    form,
    kernel::store::{Offset, PageRequest, PageSize},
    platform::card::PaymentMethodId,
    products::vault::{
        AccountDetails, BankReference, CashFilter, CashKind, CashMethod, CashRecord, DepositRequest,
        Deposited, MovementKind, MovementStatus, Payee, VaultCurrency, WithdrawalRequest,
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

/// Otherwise a request for 5 BTC would quietly move 5 rupees.
fn rupees(amount: &Amount, currency: Option<VaultCurrency>) -> Result<Money> {
    if currency.is_some_and(|currency| Currency::from(currency) != Currency::Inr) {
        return Err(Error::invalid_field("currency", "must be INR"));
    }
    amount.positive(Currency::Inr)
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct DepositBody {
        amount: Amount,
        /// Only `INR`.
        currency: Option<VaultCurrency>,
        payment_method: CashMethod,
        reference_id: Option<BankReference>,
        /// For a card that Stripe already has.
        payment_method_id: Option<PaymentMethodId>,
    }
}

impl DepositBody {
    pub fn into_order(self) -> Result<DepositRequest> {
        Ok(DepositRequest {
            amount: rupees(&self.amount, self.currency)?,
            method: self.payment_method,
            reference: self.reference_id,
            card: self.payment_method_id,
        })
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct WithdrawalBody {
        amount: Amount,
        /// Only `INR`.
        currency: Option<VaultCurrency>,
        /// `upi` or `bank_transfer`.
        withdrawal_method: CashMethod,
        account_details: AccountDetails,
    }
}

impl WithdrawalBody {
    pub fn into_order(self) -> Result<WithdrawalRequest> {
        Ok(WithdrawalRequest {
            amount: rupees(&self.amount, self.currency)?,
            payee: Payee::new(self.withdrawal_method, self.account_details)?,
        })
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    pub struct CashQuery {
        #[param(inline)]
        limit: Option<PageSize>,
        #[param(inline)]
        offset: Option<Offset>,
        cursor: Option<MovementId>,
        #[param(inline)]
        start_date: Option<Moment>,
        #[param(inline)]
        end_date: Option<Moment>,
        #[param(inline)]
        r#type: Option<CashKind>,
        #[param(inline)]
        status: Option<MovementStatus>,
    }
}

impl CashQuery {
    pub fn filter(&self) -> Result<CashFilter> {
        Ok(CashFilter {
            kind: self.r#type,
            status: self.status,
            period: Period::new(self.start_date, self.end_date)?,
        })
    }

    pub fn page(&self) -> PageRequest<MovementId> {
        PageRequest::at(self.offset, self.limit, self.cursor)
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct CashView {
    transaction_id: MovementId,
    r#type: MovementKind,
    amount: Number,
    currency: Currency,
    method: Option<CashMethod>,
    status: MovementStatus,
    /// The bank's or Stripe's, or until there is one the transaction's id.
    reference_id: String,
    failure_reason: Option<String>,
    timestamp: Timestamp,
    /// After the last change that it made. If it has made none, when it was asked for.
    balance_after_transaction: Number,
}

impl From<CashRecord> for CashView {
    fn from(CashRecord { movement, balance_after }: CashRecord) -> Self {
        Self {
            transaction_id: movement.id,
            r#type: movement.kind(),
            amount: movement.amount.into(),
            currency: movement.amount.currency,
            method: movement.method(),
            status: movement.status,
            reference_id: movement.reference().map_or_else(|| movement.id.to_string(), ToString::to_string),
            timestamp: movement.created_at,
            failure_reason: movement.resolution.and_then(|resolution| resolution.reason),
            balance_after_transaction: balance_after.into(),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DepositView {
    payment_method: Option<CashMethod>,
    #[serde(flatten)]
    cash: CashView,
    /// These two are set for a card.
    payment_intent_id: Option<String>,
    client_secret: Option<String>,
}

impl From<Deposited> for DepositView {
    fn from(Deposited { record, checkout }: Deposited) -> Self {
        let (payment_intent_id, client_secret) =
            checkout.map(|checkout| (checkout.intent, checkout.client_secret)).unzip();
        Self {
            payment_method: record.movement.method(),
            cash: record.into(),
            payment_intent_id,
            client_secret,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WithdrawalView {
    withdrawal_method: Option<CashMethod>,
    estimated_completion_time: Timestamp,
    #[serde(flatten)]
    cash: CashView,
}

impl From<CashRecord> for WithdrawalView {
    fn from(record: CashRecord) -> Self {
        Self {
            withdrawal_method: record.movement.method(),
            estimated_completion_time: record.movement.expected_by(),
            cash: record.into(),
        }
    }
}
