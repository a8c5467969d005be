use maya_shared::{
    Error, Result,
    app::http::wallet::{Pagination, PartyView},
    base::{
        id::{PayoutId, TransferId},
        input::{Note, REQUIRED},
        money::{PositiveUsdc, Usdc},
        time::Timestamp,
    },
    form,
    kernel::store::{Page, PageNumber, PageSize},
    platform::user::User,
    products::wallet::{
        chain::{Address, Network},
        reference::{Labels, Metadata, Reference},
        transfer::{Kind, Parties, SendAmount, SendRequest, Stats, Status, Transfer},
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct SendBody {
        #[schema(value_type = String, example = "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed")]
        recipient_address: Address,
        /// Required, unless `sendAll` is true.
        amount: Option<PositiveUsdc>,
        /// Sends the whole available balance, less a fee that is fixed now. Holds are untouched.
        send_all: Option<bool>,
        note: Option<Note>,
        reference: Option<Reference>,
        metadata: Option<Metadata>,
    }
}

impl TryFrom<SendBody> for SendRequest {
    type Error = Error;

    fn try_from(body: SendBody) -> Result<Self> {
        let amount = match (body.amount, body.send_all.unwrap_or_default()) {
            (Some(amount), false) => SendAmount::Exactly(amount),
            (None, true) => SendAmount::All(None),
            (Some(_), true) => {
                return Err(Error::invalid_field("amount", "must be left out when sendAll is true"));
            }
            (None, false) => return Err(Error::invalid_field("amount", REQUIRED)),
        };
        Ok(Self {
            to: body.recipient_address,
            amount,
            note: body.note,
            name: None,
            labels: Labels::new(body.reference, body.metadata),
        })
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct HistoryQuery {
        #[param(inline)]
        pub page: Option<PageNumber>,
        #[param(inline)]
        pub limit: Option<PageSize>,
        /// The `nextCursor` of the page before.
        #[param(inline)]
        pub cursor: Option<TransferId>,
        pub r#type: Option<Kind>,
        pub status: Option<Status>,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct TransactionView {
    id: TransferId,
    status: Status,
    transaction_type: Kind,
    /// Tells an email payment that was sent from one that was received.
    direction: Direction,
    amount: Usdc,
    from: String,
    to: String,
    note: Option<Note>,
    /// Null for anyone but the sender, as `payoutId` is.
    #[serde(flatten)]
    labels: Labels,
    payout_id: Option<PayoutId>,
    tx_hash: Option<String>,
    user_op_hash: Option<String>,
    explorer_url: Option<String>,
    /// Whether the gas goes through the paymaster, and so is paid in USDC.
    gas_sponsored: bool,
    /// Paid by the sender, on top of the amount.
    #[serde(rename = "gasCostUSDC")]
    gas_cost: Option<Usdc>,
    /// After `sendAll`, the part of `gasCostUSDC` that the paymaster refunded. It stays in the Safe, as the operator's.
    #[serde(rename = "dustUSDC")]
    dust: Option<Usdc>,
    error_message: Option<String>,
    /// For whoever chose `to`, if that differs only in the middle from an address that they know.
    warning: Option<String>,
    created_at: Timestamp,
    completed_at: Option<Timestamp>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
enum Direction {
    In,
    Out,
}

impl TransactionView {
    pub fn new(transfer: &Transfer, viewer: &User, network: Network) -> Self {
        let (labels, viewer) = (transfer.signed_labels_for(viewer), viewer.id);
        Self {
            id: transfer.id,
            status: transfer.status,
            transaction_type: transfer.kind_for(viewer),
            direction: if transfer.from.user == Some(viewer) { Direction::Out } else { Direction::In },
            amount: transfer.amount,
            from: transfer.from.address.to_string(),
            to: transfer.to.address.to_string(),
            note: transfer.note_for(viewer).cloned(),
            labels,
            payout_id: transfer.row.filter(|_| transfer.from.user == Some(viewer)).map(|row| row.payout),
            tx_hash: transfer.tx_hash.map(|hash| hash.to_string()),
            user_op_hash: transfer.operation.as_ref().map(|operation| operation.hash.to_string()),
            explorer_url: transfer.tx_hash.map(|hash| network.explorer_url(hash)),
            gas_sponsored: transfer.from.user.is_some(),
            gas_cost: transfer.fee(),
            dust: transfer.dust,
            error_message: transfer.failure.map(|failure| failure.to_string()),
            warning: transfer.warning_for(viewer),
            created_at: transfer.created_at,
            completed_at: transfer.completed_at(),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct HistoryView {
    transactions: Vec<TransactionView>,
    pagination: Pagination,
}

impl HistoryView {
    pub fn new(page: Page<Transfer>, viewer: &User, network: Network) -> Self {
        let transactions = page.items.iter().map(|transfer| TransactionView::new(transfer, viewer, network));
        Self { transactions: transactions.collect(), pagination: page.place.into() }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct TransactionDetailView {
    #[serde(flatten)]
    transaction: TransactionView,
    /// Null for an address outside Maya.
    sender: Option<PartyView>,
    recipient: Option<PartyView>,
    /// Null for a deposit, and until something has been signed.
    user_operation: Option<OperationView>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OperationView {
    user_op_hash: String,
    /// The chain transaction that carried the operation.
    bundle_hash: Option<String>,
    status: OperationStatus,
    nonce: u64,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
enum OperationStatus {
    Pending,
    Confirmed,
    Failed,
}

impl TransactionDetailView {
    pub fn new(Parties { transfer, sender, recipient }: Parties, viewer: &User, network: Network) -> Self {
        let user_operation = transfer.operation.as_ref().map(|operation| OperationView {
            user_op_hash: operation.hash.to_string(),
            bundle_hash: transfer.tx_hash.map(|hash| hash.to_string()),
            status: match transfer.status {
                Status::Pending => OperationStatus::Pending,
                Status::Completed => OperationStatus::Confirmed,
                Status::Failed => OperationStatus::Failed,
            },
            nonce: operation.nonce,
        });
        let transaction = TransactionView::new(&transfer, viewer, network);
        Self {
            transaction,
            sender: sender.map(PartyView::from),
            recipient: recipient.map(PartyView::from).or(transfer.to.user.map(PartyView::masked)),
            user_operation,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct StatsView {
    total_sent: Usdc,
    total_received: Usdc,
    total_transactions: u64,
    this_month: MonthView,
    average_transaction_amount: Usdc,
}

#[derive(Serialize, ToSchema)]
struct MonthView {
    sent: Usdc,
    received: Usdc,
    transactions: u64,
}

impl From<Stats> for StatsView {
    fn from(Stats { all_time, this_month }: Stats) -> Self {
        Self {
            total_sent: all_time.sent,
            total_received: all_time.received,
            total_transactions: all_time.transfers,
            this_month: MonthView {
                sent: this_month.sent,
                received: this_month.received,
                transactions: this_month.transfers,
            },
            average_transaction_amount: all_time.average(),
        }
    }
}
