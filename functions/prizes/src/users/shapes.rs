use maya_shared::{
    app::{
        back_office::Impersonation,
        http::prizes::{PersonView, PrizesPaging, WalletTransaction},
    },
    base::{
        email::Email,
        id::UserId,
        input::Note,
        money::Number,
        time::{Days, Timestamp},
    },
    form,
    kernel::store::{PageNumber, PageSize},
    one_of,
    platform::{directory::UserFilter, projection::Search, user::KycStatus},
    products::prizes::{PlayerProfile, PlayerTransaction, ReferralCode, Total, UserCounts},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

#[derive(Clone, Copy, Serialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "UPPERCASE")]
#[strum(serialize_all = "UPPERCASE")]
pub enum PlayerStatus {
    Active,
    Suspended,
    Deactivated,
}

/// `pending` is waiting for a KYC review, and `suspended` includes the deactivated.
#[derive(Clone, Copy, ToSchema, strum::Display, strum::VariantArray)]
#[schema(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum PlayerSelection {
    Active,
    Suspended,
    Pending,
    All,
}

one_of!(PlayerStatus, PlayerSelection);

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct PlayersQuery {
        #[param(inline)]
        pub page: Option<PageNumber>,
        #[param(inline)]
        pub limit: Option<PageSize>,
        pub cursor: Option<UserId>,
        #[param(inline)]
        search: Option<Search>,
        #[param(inline)]
        status: Option<PlayerSelection>,
    }
}

impl PlayersQuery {
    pub fn filter(self) -> UserFilter {
        let filter = match self.status {
            None | Some(PlayerSelection::All) => UserFilter::default(),
            Some(PlayerSelection::Active) => UserFilter { suspended: Some(false), ..UserFilter::default() },
            Some(PlayerSelection::Suspended) => UserFilter { suspended: Some(true), ..UserFilter::default() },
            Some(PlayerSelection::Pending) => maya_shared::products::prizes::awaiting_review(),
        };
        UserFilter { search: self.search, ..filter }
    }
}

form! { Snake:
    #[derive(ToSchema)]
    pub struct PlayerStatusBody {
        pub status: PlayerStatus,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    pub struct PlayerSuspensionBody {
        pub reason: Option<Note>,
        /// Without it, the suspension lasts until it is lifted.
        pub duration_days: Option<Days>,
    }
}

#[derive(Serialize, ToSchema)]
pub struct PlayerCounts {
    total_users: u64,
    active_users: u64,
    new_users_today: u64,
    /// Today and the six days before.
    new_users_week: u64,
    pending_kyc: u64,
    verified_users: u64,
    suspended_users: u64,
}

impl From<[UserCounts; 3]> for PlayerCounts {
    fn from([all, today, week]: [UserCounts; 3]) -> Self {
        Self {
            total_users: all.all(),
            active_users: all.active(),
            new_users_today: today.all(),
            new_users_week: week.all(),
            pending_kyc: all.awaiting_review(),
            verified_users: all.verified(),
            suspended_users: all.all() - all.active(),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct PlayerList {
    pub users: Vec<PlayerView>,
    pub pagination: PrizesPaging,
}

#[derive(Serialize, ToSchema)]
pub struct PlayerView {
    #[serde(flatten)]
    person: PersonView,
    kyc_status: KycStatus,
    account_status: PlayerStatus,
    suspended_until: Option<Timestamp>,
    /// Cash and credit together.
    balance: Number,
}

impl From<&PlayerProfile> for PlayerView {
    fn from(PlayerProfile { user, balance, .. }: &PlayerProfile) -> Self {
        let account_status = match user.suspension() {
            None => PlayerStatus::Active,
            Some(suspension) if suspension.is_deactivation => PlayerStatus::Deactivated,
            Some(_) => PlayerStatus::Suspended,
        };
        let suspended_until = user.suspension().and_then(|suspension| suspension.until);
        Self {
            person: user.into(),
            kyc_status: user.kyc.status,
            account_status,
            suspended_until,
            balance: balance.pounds().number(),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct PlayerDetail {
    user: PlayerRecord,
    recent_activity: Vec<PlayerActivity>,
    recent_transactions: Vec<WalletTransaction>,
}

#[derive(Serialize, ToSchema)]
struct PlayerRecord {
    #[serde(flatten)]
    summary: PlayerView,
    tickets_purchased: u64,
    competitions_entered: u64,
    wins: u64,
    referral_code: ReferralCode,
    referred_users: u64,
    last_activity: Option<Timestamp>,
}

#[derive(Serialize, ToSchema)]
struct PlayerActivity {
    id: String,
    action: &'static str,
    module: &'static str,
    target_id: Option<String>,
    details: ActivityDetails,
    created_at: Timestamp,
}

#[derive(Serialize, ToSchema)]
struct ActivityDetails {
    competition_name: Option<String>,
    tickets: Option<u32>,
    amount: Number,
}

impl From<&PlayerTransaction> for PlayerActivity {
    fn from(transaction: &PlayerTransaction) -> Self {
        let (action, module) = transaction.kind.activity();
        let competition_name = (module == "competitions").then(|| transaction.description.clone());
        let details = ActivityDetails {
            competition_name,
            tickets: transaction.tickets,
            amount: transaction.amount().number(),
        };
        Self {
            id: transaction.id.uuid(),
            action,
            module,
            target_id: transaction.target.clone(),
            details,
            created_at: transaction.created_at(),
        }
    }
}

impl From<(PlayerProfile, Vec<PlayerTransaction>)> for PlayerDetail {
    fn from((profile, recent): (PlayerProfile, Vec<PlayerTransaction>)) -> Self {
        let user = PlayerRecord {
            summary: (&profile).into(),
            tickets_purchased: profile.totals.count(Total::Tickets),
            competitions_entered: profile.totals.count(Total::Competitions),
            wins: profile.totals.count(Total::Wins),
            referral_code: (&profile.user).into(),
            referred_users: profile.totals.count(Total::Referrals),
            last_activity: recent.first().map(PlayerTransaction::created_at).max(profile.user.last_login_at),
        };
        Self {
            user,
            recent_activity: recent.iter().map(Into::into).collect(),
            recent_transactions: recent.into_iter().map(Into::into).collect(),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct PlayerImpersonation {
    impersonation_token: String,
    user: ImpersonatedPlayer,
    /// In seconds.
    expires_in: u64,
}

#[derive(Serialize, ToSchema)]
struct ImpersonatedPlayer {
    id: String,
    email: Email,
    name: String,
}

impl From<Impersonation> for PlayerImpersonation {
    fn from(Impersonation { user, access_token, expires_in }: Impersonation) -> Self {
        let user = ImpersonatedPlayer { id: user.id.uuid(), name: user.name(), email: user.email };
        Self { impersonation_token: access_token, user, expires_in: expires_in.as_secs() }
    }
}
