use maya_shared::{
    Error, Result,
    app::http::vault::Named,
    base::{
        id::{MovementId, UserId},
        input::Note,
        money::{Amount, Currency, Number},
        time::{Moment, Period, Timestamp},
    },
    form,
    kernel::store::{Offset, PageRequest, PageSize},
    platform::user::User,
    products::vault::{
        ConversionRequest, Detail, HistoryFilter, Line, LineKind, Movement, MovementStatus, Narrated,
        Position, Rates, TransferRequest, VaultCurrency,
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PublicUser {
    #[serde(flatten)]
    user: Named,
    full_name: String,
    account_created: Timestamp,
}

impl PublicUser {
    pub fn masked(self) -> Self {
        Self { full_name: "•••".into(), ..self }
    }
}

impl From<&User> for PublicUser {
    fn from(user: &User) -> Self {
        Self {
            user: user.into(),
            full_name: user.profile.name().unwrap_or_else(|| user.handle()),
            account_created: user.created_at,
        }
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct VaultTransferBody {
        amount: Amount,
        currency: VaultCurrency,
        description: Option<Note>,
    }
}

impl VaultTransferBody {
    pub fn into_order(self) -> Result<TransferRequest> {
        Ok(TransferRequest { amount: self.amount.positive(self.currency)?, description: self.description })
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct VaultTransferView {
    transaction_id: MovementId,
    from_user_id: UserId,
    to_username: String,
    amount: Number,
    currency: Currency,
    description: String,
    timestamp: Timestamp,
    balance_after_transaction: Number,
}

impl VaultTransferView {
    pub fn new((movement, line, to): (Movement, Line, User)) -> Self {
        Self {
            transaction_id: movement.id,
            from_user_id: movement.user,
            to_username: to.handle(),
            amount: movement.amount.into(),
            currency: movement.amount.currency,
            description: movement.description.as_ref().map(Note::to_string).unwrap_or_default(),
            timestamp: line.at(),
            balance_after_transaction: line.balances.of(movement.amount.currency).into(),
        }
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    pub struct VaultHistoryQuery {
        #[param(inline)]
        limit: Option<PageSize>,
        #[param(inline)]
        offset: Option<Offset>,
        #[param(value_type = Option<String>)]
        cursor: Option<Position>,
        #[param(inline)]
        start_date: Option<Moment>,
        #[param(inline)]
        end_date: Option<Moment>,
        /// A conversion matches both of its currencies.
        #[param(inline)]
        currency: Option<VaultCurrency>,
        #[param(inline)]
        r#type: Option<LineKind>,
    }
}

impl VaultHistoryQuery {
    pub fn filter(&self) -> Result<HistoryFilter> {
        Ok(HistoryFilter {
            kind: self.r#type,
            currency: self.currency,
            period: Period::new(self.start_date, self.end_date)?,
        })
    }

    pub fn page(&self) -> PageRequest<Position> {
        PageRequest::at(self.offset, self.limit, self.cursor)
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct LineView {
    transaction_id: MovementId,
    r#type: LineKind,
    /// Never negative. For a conversion, what was given.
    amount: Number,
    currency: Currency,
    from_user: Option<String>,
    to_user: Option<String>,
    description: String,
    status: MovementStatus,
    timestamp: Timestamp,
    balance_after_transaction: Number,
    /// These four are set for a conversion.
    to_currency: Option<Currency>,
    amount_received: Option<Number>,
    fee: Option<Number>,
    to_balance_after_transaction: Option<Number>,
}

impl From<Narrated> for LineView {
    fn from(Narrated { line, movement, parties }: Narrated) -> Self {
        let ((from_user, to_user), received) = (parties.unzip(), movement.received());
        Self {
            transaction_id: movement.id,
            r#type: line.kind,
            amount: movement.amount.into(),
            currency: movement.amount.currency,
            from_user,
            to_user,
            description: movement.description.as_ref().map(Note::to_string).unwrap_or_default(),
            status: movement.status,
            timestamp: line.at(),
            balance_after_transaction: line.balances.of(movement.amount.currency).into(),
            to_currency: received.map(|received| received.currency),
            amount_received: received.map(Into::into),
            fee: movement.fee().map(Into::into),
            to_balance_after_transaction: received.map(|received| line.balances.of(received.currency).into()),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RatesView {
    timestamp: Timestamp,
    base: Currency,
    rates: CoinPrices,
    source: &'static str,
    last_updated: Timestamp,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
struct CoinPrices {
    btc: Number,
    eth: Number,
    doge: Number,
}

impl RatesView {
    pub fn new(Rates { btc, eth, doge, updated_at }: Rates, now: Timestamp) -> Self {
        let rates = CoinPrices { btc: btc.number(), eth: eth.number(), doge: doge.number() };
        Self { timestamp: now, base: Currency::Inr, rates, source: "CoinGecko API", last_updated: updated_at }
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct ConversionBody {
        from_currency: VaultCurrency,
        to_currency: VaultCurrency,
        amount: Amount,
        /// Refuses the conversion if it would buy less.
        min_amount_received: Option<Amount>,
    }
}

impl ConversionBody {
    pub fn into_order(self) -> Result<ConversionRequest> {
        let at_least = self
            .min_amount_received
            .map(|least| least.rounded_up(self.to_currency, "minAmountReceived"))
            .transpose()?;
        Ok(ConversionRequest {
            amount: self.amount.positive(self.from_currency)?,
            to: self.to_currency,
            at_least,
        })
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ConversionView {
    transaction_id: MovementId,
    from_currency: Currency,
    to_currency: Currency,
    /// What one unit of `fromCurrency` buys, before the fee.
    conversion_rate: Number,
    amount_sent: Number,
    amount_received: Number,
    /// In `fromCurrency`, and a part of `amountSent`.
    fee: Number,
    timestamp: Timestamp,
    balances: ConvertedBalances,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct ConvertedBalances {
    from_currency: Number,
    to_currency: Number,
}

impl ConversionView {
    pub fn new((movement, line): (Movement, Line)) -> Result<Self> {
        let Detail::Conversion { received, fee, rate } = movement.detail else {
            return Err(Error::internal(format!("{} is no conversion", movement.id)));
        };
        let from = movement.amount.currency;
        let to = received.currency;
        Ok(Self {
            transaction_id: movement.id,
            from_currency: from,
            to_currency: to,
            conversion_rate: rate.number(),
            amount_sent: movement.amount.into(),
            amount_received: received.into(),
            fee: fee.into(),
            timestamp: line.at(),
            balances: ConvertedBalances {
                from_currency: line.balances.of(from).into(),
                to_currency: line.balances.of(to).into(),
            },
        })
    }
}
