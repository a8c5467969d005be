use maya_shared::{
    App,
    app::{
        back_office::{UserDetail, UserSummary},
        http::wallet::{Pagination, SmartAccountView, UserView},
    },
    base::{
        id::{NoteId, UserId},
        input::Note,
        money::Usdc,
        time::Timestamp,
    },
    form,
    kernel::store::{Page, PageNumber, PageSize},
    platform::{
        mail::SuppressionKind,
        moderation::notes::StaffNote,
        projection::Search,
        user::{KycStatus, KycTier, User, UserNumber, Username},
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::admin::flags::FlagView;

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    pub struct UsersQuery {
        #[param(inline)]
        pub search: Option<Search>,
        pub kyc_status: Option<KycStatus>,
        pub is_suspended: Option<bool>,
        pub flagged: Option<bool>,
        #[param(inline)]
        pub page: Option<PageNumber>,
        #[param(inline)]
        pub limit: Option<PageSize>,
        pub cursor: Option<UserId>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    pub struct SuspensionBody {
        pub reason: Note,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    pub struct KycBody {
        pub status: KycStatus,
        pub tier: Option<KycTier>,
        /// Kept among the user's notes.
        pub notes: Option<Note>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct LimitsBody {
        pub daily_limit: Option<Usdc>,
        pub monthly_limit: Option<Usdc>,
        /// Until this is set, it is the tier's or the user's own daily limit, whichever is higher.
        pub single_transaction_limit: Option<Usdc>,
        /// Limits that are left out go back to the tier's.
        pub use_tier_limits: Option<bool>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    pub struct NoteBody {
        pub note: Note,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ManagedUserView {
    #[serde(flatten)]
    user: UserView,
    #[serde(flatten)]
    flag: FlagView,
    /// The same user's id on the accounts API.
    account_id: UserNumber,
    username: Option<Username>,
    suspended_at: Option<Timestamp>,
    suspension_reason: Option<Note>,
    kyc_verified_at: Option<Timestamp>,
    daily_limit: Usdc,
    monthly_limit: Usdc,
    single_transaction_limit: Usdc,
}

impl ManagedUserView {
    pub fn new(app: &App, user: User) -> Self {
        let limits = app.settings().wallet.tier_limits.of(&user);
        let (suspended_at, suspension_reason) =
            user.suspension().map(|suspension| (suspension.at, suspension.reason.clone())).unzip();
        Self {
            flag: (&user.flag).into(),
            account_id: user.number,
            username: user.username.clone(),
            suspended_at,
            suspension_reason,
            kyc_verified_at: user.kyc.verified_at,
            daily_limit: limits.daily,
            monthly_limit: limits.monthly,
            single_transaction_limit: limits.single,
            user: user.into(),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct UserListView {
    users: Vec<ListedUserView>,
    pagination: Pagination,
}

#[derive(Serialize, ToSchema)]
struct ListedUserView {
    #[serde(flatten)]
    user: ManagedUserView,
    #[serde(rename = "_count")]
    count: UserCounts,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct UserCounts {
    transactions: u64,
    smart_accounts: u8,
}

impl UserListView {
    pub fn new(app: &App, page: Page<UserSummary>) -> Self {
        let listed = |UserSummary { user, transfers, has_wallet }| ListedUserView {
            user: ManagedUserView::new(app, user),
            count: UserCounts { transactions: transfers, smart_accounts: has_wallet.into() },
        };
        Self { users: page.items.into_iter().map(listed).collect(), pagination: page.place.into() }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct UserDetailView {
    #[serde(flatten)]
    user: ManagedUserView,
    /// Empty until the user first uses the wallet API.
    smart_accounts: Vec<FundedAccountView>,
    transaction_stats: UserTotalsView,
    /// Newest first.
    notes: Vec<NoteView>,
    /// The worst that SES has reported. After a bounce or a complaint, no mail is sent.
    mail_trouble: Option<SuppressionKind>,
}

#[derive(Serialize, ToSchema)]
struct FundedAccountView {
    #[serde(flatten)]
    account: SmartAccountView,
    balance: Usdc,
    held: Usdc,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct UserTotalsView {
    total_sent: Usdc,
    total_received: Usdc,
    transaction_count: u64,
}

impl UserDetailView {
    pub fn new(app: &App, detail: UserDetail) -> Self {
        let account = detail.wallet.map(|(wallet, funds)| FundedAccountView {
            account: SmartAccountView::new(&wallet, app.chain().network()),
            balance: funds.available,
            held: funds.held,
        });
        let totals = detail.totals;
        Self {
            user: ManagedUserView::new(app, detail.user),
            smart_accounts: account.into_iter().collect(),
            transaction_stats: UserTotalsView {
                total_sent: totals.sent,
                total_received: totals.received,
                transaction_count: totals.transfers,
            },
            notes: detail.notes.into_iter().map(NoteView::from).collect(),
            mail_trouble: detail.mail_suppression.map(|suppression| suppression.kind),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NoteView {
    id: NoteId,
    user_id: UserId,
    admin_id: UserId,
    note: Note,
    created_at: Timestamp,
}

impl From<StaffNote> for NoteView {
    fn from(note: StaffNote) -> Self {
        Self {
            id: note.id,
            user_id: note.user,
            admin_id: note.author,
            note: note.text,
            created_at: note.created_at,
        }
    }
}
