use maya_shared::{
    App, Result,
    app::http::wallet::Pagination,
    base::{
        email::Email,
        id::{PaymentId, PayoutId, TransferId},
        input::{Note, Token},
        money::{PositiveUsdc, Usdc},
        time::{Moment, Period, Timestamp},
    },
    form,
    kernel::store::{Page, PageNumber, PageRequest, PageSize},
    platform::user::User,
    products::wallet::{
        chain::Address,
        email_payment::{
            Claim, ClaimLink, EmailPayment, Lifetime, Offer, PaymentRequest, SentFilter, Status,
        },
        outflow::resemblance,
        reference::{Labels, Metadata, Reference},
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct PaymentBody {
        recipient_email: Email,
        amount: PositiveUsdc,
        message: Option<Note>,
        expiration_days: Option<Lifetime>,
        reference: Option<Reference>,
        metadata: Option<Metadata>,
    }
}

impl From<PaymentBody> for PaymentRequest {
    fn from(body: PaymentBody) -> Self {
        let lifetime = body.expiration_days.unwrap_or_default();
        Self {
            recipient: body.recipient_email,
            amount: body.amount,
            message: body.message,
            lifetime,
            labels: Labels::new(body.reference, body.metadata),
        }
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct ClaimBody {
        pub claim_token: Token,
        /// Has the full amount sent here, and not to the caller's wallet. It must take USDC on Base.
        #[schema(value_type = Option<String>, example = "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed")]
        pub to_address: Option<Address>,
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct PageQuery {
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        /// The `nextCursor` of the page before.
        #[param(inline)]
        cursor: Option<PaymentId>,
    }
}

impl From<PageQuery> for PageRequest<PaymentId> {
    fn from(query: PageQuery) -> Self {
        Self::new(query.page, query.limit, query.cursor)
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    pub struct SentQuery {
        #[param(inline)]
        reference: Option<Reference>,
        #[param(inline)]
        status: Option<Status>,
        #[param(inline)]
        start_date: Option<Moment>,
        /// A date includes its whole day.
        #[param(inline)]
        end_date: Option<Moment>,
    }
}

impl TryFrom<SentQuery> for SentFilter {
    type Error = maya_shared::Error;

    fn try_from(query: SentQuery) -> Result<Self> {
        Ok(Self {
            reference: query.reference,
            status: query.status,
            period: Period::new(query.start_date, query.end_date)?,
        })
    }
}

/// What anyone with the claim token may know.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PaymentView {
    id: PaymentId,
    amount: Usdc,
    message: Option<Note>,
    status: Status,
    created_at: Timestamp,
    expires_at: Timestamp,
    claimed_at: Option<Timestamp>,
}

impl PaymentView {
    fn new(app: &App, payment: &EmailPayment) -> Self {
        Self {
            id: payment.id,
            amount: payment.amount,
            message: payment.message.clone(),
            status: payment.status_at(app.now()),
            created_at: payment.created_at,
            expires_at: payment.expires_at,
            claimed_at: payment.claimed_at(),
        }
    }
}

/// What the two parties know besides.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct TrailView {
    claim_token: String,
    claim_url: String,
    /// The newest attempt to claim, at `/api/transactions/{transactionId}`.
    transaction_id: Option<TransferId>,
    tx_hash: Option<String>,
}

impl TrailView {
    fn new(app: &App, payment: &EmailPayment) -> Result<Self> {
        let ClaimLink { token, url } = app.email_payments().link(payment)?;
        let tx_hash = payment.tx_hash.map(|hash| hash.to_string());
        Ok(Self { claim_token: token, claim_url: url, transaction_id: payment.transfer, tx_hash })
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SentView {
    #[serde(flatten)]
    payment: PaymentView,
    #[serde(flatten)]
    trail: TrailView,
    recipient_email: Email,
    /// Held beside the amount. What the claim does not spend on gas comes back.
    gas_reserve: Usdc,
    #[serde(flatten)]
    labels: Labels,
    /// The payout that it is a row of. That holds its gas, so `gasReserve` is zero.
    payout_id: Option<PayoutId>,
    /// False if the address has unsubscribed, complained or bounced. Pass `claimUrl` on yourself.
    recipient_notified: bool,
}

impl SentView {
    pub async fn new(app: &App, sender: &User, payment: &EmailPayment) -> Result<Self> {
        // The money is held by now, and an error would invite the caller to send it again.
        Self::of(
            app,
            sender,
            payment,
            app.mail().takes_notices(&payment.recipient_email).await.unwrap_or(true),
        )
    }

    fn of(app: &App, sender: &User, payment: &EmailPayment, recipient_notified: bool) -> Result<Self> {
        Ok(Self {
            payment: PaymentView::new(app, payment),
            trail: TrailView::new(app, payment)?,
            recipient_email: payment.recipient_email.clone(),
            gas_reserve: payment.reservation.gas_reserve,
            labels: payment.labels.clone().of(sender),
            payout_id: payment.row.map(|row| row.payout),
            recipient_notified,
        })
    }
}

#[derive(Serialize, ToSchema)]
pub struct SentListView {
    payments: Vec<SentView>,
    pagination: Pagination,
}

impl SentListView {
    pub async fn new(app: &App, sender: &User, page: Page<EmailPayment>) -> Result<Self> {
        let recipients: Vec<_> = page.items.iter().map(|payment| payment.recipient_email.clone()).collect();
        let unreachable_among = app.mail().unreachable_among(&recipients).await?;
        let view = |payment| {
            SentView::of(app, sender, payment, !unreachable_among.contains(&payment.recipient_email))
        };
        let payments = page.items.iter().map(view).collect::<Result<_>>()?;
        Ok(Self { payments, pagination: page.place.into() })
    }
}

#[derive(Serialize, ToSchema)]
pub struct OfferView {
    #[serde(flatten)]
    payment: PaymentView,
    sender: SenderName,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SenderName {
    /// A person chooses their own, and nobody checks it. Staff name a company.
    full_name: String,
    email_verified: bool,
}

impl OfferView {
    pub fn new(app: &App, offer: &Offer) -> Self {
        Self {
            payment: PaymentView::new(app, &offer.payment),
            sender: SenderName {
                full_name: offer.sender.name(),
                email_verified: offer.sender.is_vouched_for(),
            },
        }
    }
}

#[derive(Serialize, ToSchema)]
struct ReceivedView {
    #[serde(flatten)]
    payment: PaymentView,
    #[serde(flatten)]
    trail: TrailView,
    sender: SenderContact,
}

#[derive(Serialize, ToSchema)]
pub struct ReceivedListView {
    payments: Vec<ReceivedView>,
    pagination: Pagination,
}

impl ReceivedListView {
    pub fn new(app: &App, page: Page<Offer>) -> Result<Self> {
        let view = |offer: &Offer| {
            Ok(ReceivedView {
                payment: PaymentView::new(app, &offer.payment),
                sender: (&offer.sender).into(),
                trail: TrailView::new(app, &offer.payment)?,
            })
        };
        Ok(Self {
            payments: page.items.iter().map(view).collect::<Result<_>>()?,
            pagination: page.place.into(),
        })
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ClaimView {
    id: PaymentId,
    amount: Usdc,
    status: Status,
    transaction_id: TransferId,
    /// The caller's Safe, or the address that they chose.
    to_address: String,
    tx_hash: Option<String>,
    claimed_at: Option<Timestamp>,
    error_message: Option<String>,
    /// If `toAddress` differs only in the middle from an address that the caller knows.
    warning: Option<String>,
    sender: SenderContact,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SenderContact {
    full_name: String,
    email: Email,
    email_verified: bool,
}

impl From<&User> for SenderContact {
    fn from(sender: &User) -> Self {
        Self {
            full_name: sender.name(),
            email: sender.email.clone(),
            email_verified: sender.is_vouched_for(),
        }
    }
}

impl From<Claim> for ClaimView {
    fn from(claim: Claim) -> Self {
        let transfer = &claim.transfer;
        Self {
            id: claim.payment,
            amount: transfer.amount,
            status: claim.status(),
            transaction_id: transfer.id,
            to_address: transfer.to.address.to_string(),
            tx_hash: transfer.tx_hash.map(|hash| hash.to_string()),
            claimed_at: transfer.completed_at(),
            error_message: transfer.failure.map(|failure| failure.to_string()),
            warning: transfer.resembles.map(resemblance),
            sender: (&claim.sender).into(),
        }
    }
}
