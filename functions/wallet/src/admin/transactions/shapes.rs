use maya_shared::{
    Result,
    app::http::wallet::{Pagination, PartyView},
    base::{
        id::TransferId,
        input::Note,
        money::Usdc,
        time::{Moment, Period, Timestamp},
    },
    form,
    kernel::store::{Page, PageNumber, PageSize},
    platform::projection::Search,
    products::wallet::transfer::{
        Kind, Parties, Status, Transfer,
        export::{Format, Selection},
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::admin::flags::FlagView;

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct TransactionsQuery {
        #[param(inline)]
        pub search: Option<Search>,
        pub status: Option<Status>,
        pub r#type: Option<Kind>,
        pub flagged: Option<bool>,
        #[param(inline)]
        pub page: Option<PageNumber>,
        #[param(inline)]
        pub limit: Option<PageSize>,
        pub cursor: Option<TransferId>,
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct FailedQuery {
        /// The default is 50.
        #[param(inline)]
        pub limit: Option<PageSize>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    pub struct StatusBody {
        pub status: Status,
        /// Kept in the audit log.
        pub notes: Option<Note>,
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    pub struct ExportQuery {
        #[param(inline)]
        start_date: Option<Moment>,
        /// A date includes its whole day.
        #[param(inline)]
        end_date: Option<Moment>,
        status: Option<Status>,
        r#type: Option<Kind>,
        #[param(inline)]
        format: Option<Format>,
    }
}

impl ExportQuery {
    pub fn into_selection(self) -> Result<Selection> {
        let period = Period::new(self.start_date, self.end_date)?;
        Ok(Selection {
            period,
            kind: self.r#type,
            status: self.status,
            format: self.format.unwrap_or_default(),
        })
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct HandledView {
    id: TransferId,
    status: Status,
    transaction_type: Kind,
    amount: Usdc,
    from: String,
    to: String,
    tx_hash: Option<String>,
    user_op_hash: Option<String>,
    #[serde(rename = "gasCostUSDC")]
    gas_cost: Option<Usdc>,
    error_message: Option<String>,
    retry_attempt: usize,
    #[serde(flatten)]
    flag: FlagView,
    created_at: Timestamp,
    /// When its status last changed.
    updated_at: Timestamp,
}

impl From<&Transfer> for HandledView {
    fn from(transfer: &Transfer) -> Self {
        Self {
            id: transfer.id,
            status: transfer.status,
            transaction_type: transfer.kind(),
            amount: transfer.amount,
            from: transfer.from.address.to_string(),
            to: transfer.to.address.to_string(),
            tx_hash: transfer.tx_hash.map(|hash| hash.to_string()),
            user_op_hash: transfer.operation.as_ref().map(|operation| operation.hash.to_string()),
            gas_cost: transfer.fee(),
            error_message: transfer.failure.map(|failure| failure.to_string()),
            retry_attempt: transfer.retries(),
            flag: (&transfer.flag).into(),
            created_at: transfer.created_at,
            updated_at: transfer.finished_at.unwrap_or(transfer.queued_at()),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct ListedTransactionView {
    #[serde(flatten)]
    transaction: HandledView,
    /// Null for an address outside Maya.
    sender: Option<PartyView>,
    recipient: Option<PartyView>,
}

#[derive(Serialize, ToSchema)]
pub struct TransactionListView {
    pub transactions: Vec<ListedTransactionView>,
    pagination: Pagination,
}

impl From<Page<Parties>> for TransactionListView {
    fn from(page: Page<Parties>) -> Self {
        let listed = |Parties { transfer, sender, recipient }| ListedTransactionView {
            transaction: (&transfer).into(),
            sender: sender.map(PartyView::from),
            recipient: recipient.map(PartyView::from),
        };
        Self { transactions: page.items.into_iter().map(listed).collect(), pagination: page.place.into() }
    }
}
