use maya_shared::{
    App, Result,
    app::http::wallet::Pagination,
    base::{
        id::{PaymentId, TransferId},
        input::{Figure, Note},
        money::{PositiveUsdc, Usdc},
        time::Moment,
    },
    form,
    kernel::store::{Page, PageNumber, PageRequest, PageSize},
    platform::user::Name,
    products::wallet::{
        email_payment::Lifetime,
        payout::{Comparison, LastPaid},
        payout_row::{PayoutRow, RowStatus},
        reference::{Metadata, Reference},
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

// These three only describe the body for the reference. `PayoutBody` reads it.
#[derive(Serialize, ToSchema)]
pub struct PayoutItems {
    reference: Option<Reference>,
    metadata: Option<Metadata>,
    name: Option<Name>,
    #[serde(rename = "expirationDays")]
    expiration_days: Option<Lifetime>,
    #[schema(min_items = 1, max_items = 15000)]
    items: Vec<NewPayoutItem>,
}

#[derive(Serialize, ToSchema)]
struct NewPayoutItem {
    /// An email address, or an address on Base.
    #[schema(example = "ada@example.com")]
    to: String,
    amount: PositiveUsdc,
    reference: Option<Reference>,
    /// For the recipient.
    message: Option<Note>,
}

#[derive(Serialize, ToSchema)]
pub struct PayoutFile {
    /// CSV, XLSX, XLS or ODS: with a header, or in the layout of PayPal, Wise or Safe's CSV airdrop.
    #[schema(format = Binary)]
    file: String,
    reference: Option<Reference>,
    /// A JSON object.
    metadata: Option<String>,
    name: Option<Name>,
    #[serde(rename = "expirationDays")]
    expiration_days: Option<Lifetime>,
    /// The name of the sheet to read.
    sheet: Option<String>,
    /// A JSON object, as in `PATCH /api/payouts/{id}`.
    columns: Option<String>,
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    pub struct ConfirmQuery {
        /// That of the draft as you have checked it. It is required once another key or member has changed the draft.
        #[param(inline)]
        pub version: Option<Figure>,
        /// When to pay, within a year. A date means its start in UTC.
        #[param(inline)]
        pub pay_at: Option<Moment>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(as = PayoutDecisionBody)]
    pub struct DecisionBody {
        /// It is mailed to the sender.
        pub reason: Option<Note>,
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct ItemsQuery {
        #[param(inline)]
        pub status: Option<RowStatus>,
        /// Fills in `lastPaid`, for a payout that has yet to start.
        pub compare: Option<bool>,
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        /// The `nextCursor` of the page before.
        #[param(inline)]
        cursor: Option<Figure>,
    }
}

impl ItemsQuery {
    pub fn page(&self) -> PageRequest<u32> {
        PageRequest::new(self.page, self.limit, self.cursor.map(|cursor| cursor.0))
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = PayoutItem)]
struct ItemView {
    /// As the spreadsheet numbers it, or the position from 1 in `items`.
    row: u32,
    to: String,
    /// Null if it could not be read.
    amount: Option<Usdc>,
    reference: Option<Reference>,
    message: Option<Note>,
    status: RowStatus,
    /// Its share of the gas.
    fee: Usdc,
    tx_hash: Option<String>,
    /// Why it failed, or in a draft its problems.
    error: Option<String>,
    /// False if its email address has unsubscribed, complained or bounced. Null for a row to an address.
    recipient_notified: Option<bool>,
    /// For a row to an email address, at `/api/payments/{id}`.
    payment_id: Option<PaymentId>,
    /// Once it is paid, at `/api/transactions/{transactionId}`.
    transaction_id: Option<TransferId>,
    /// With `compare`: what this payee got in the newest payout that had them. Null for one who is new.
    last_paid: Option<LastPaid>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = PayoutItemList)]
pub struct ItemList {
    items: Vec<ItemView>,
    pagination: Pagination,
}

impl ItemList {
    pub async fn new(app: &App, page: Page<PayoutRow>, comparison: Option<Comparison>) -> Result<Self> {
        let emails: Vec<_> = page.items.iter().filter_map(PayoutRow::email).collect();
        let unreachable_among = app.mail().unreachable_among(&emails).await?;
        let view = |row: PayoutRow| ItemView {
            recipient_notified: row.email().map(|email| !unreachable_among.contains(&email)),
            last_paid: comparison.as_ref().and_then(|comparison| comparison.of(&row)),
            error: row.what_went_wrong(),
            row: row.row,
            to: row.to,
            amount: row.amount,
            reference: row.reference,
            message: row.message,
            status: row.status,
            fee: row.fee.unwrap_or_default(),
            tx_hash: row.tx_hash.map(|hash| hash.to_string()),
            payment_id: row.payment,
            transaction_id: row.transfer,
        };
        Ok(Self { items: page.items.into_iter().map(view).collect(), pagination: page.place.into() })
    }
}
