use maya_shared::{
    base::{
        money::{Currency, Usdc},
        time::Timestamp,
    },
    form,
    platform::{
        limits::Usage,
        user::{Country, Name, Phone, PreferenceChanges, ProfileChanges},
    },
    products::wallet::{
        account::{Funds, Wallet},
        chain::Network,
    },
};
use serde::Serialize;
use utoipa::ToSchema;

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct ProfileBody {
        full_name: Option<Name>,
        phone_number: Option<Phone>,
        country: Option<Country>,
        notification_preferences: Option<PreferenceChanges>,
    }
}

impl From<ProfileBody> for ProfileChanges {
    fn from(body: ProfileBody) -> Self {
        Self {
            full_name: body.full_name,
            phone: body.phone_number,
            country: body.country,
            notifications: body.notification_preferences.unwrap_or_default(),
            ..Self::default()
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct BalanceView {
    /// What can be spent now.
    balance: Usdc,
    /// Reserved for pending transfers and unclaimed email payments.
    held: Usdc,
    currency: String,
    network: &'static str,
    smart_account_address: String,
    /// When the balance was read. It is never cached.
    last_updated: Timestamp,
}

impl BalanceView {
    pub fn new(wallet: &Wallet, funds: Funds, network: Network, now: Timestamp) -> Self {
        Self {
            balance: funds.available,
            held: funds.held,
            currency: Currency::Usdc.to_string(),
            network: network.name(),
            smart_account_address: wallet.address.to_string(),
            last_updated: now,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct LimitsView {
    daily_limit: Usdc,
    daily_used: Usdc,
    daily_remaining: Usdc,
    monthly_limit: Usdc,
    monthly_used: Usdc,
    monthly_remaining: Usdc,
    single_transaction_limit: Usdc,
    /// What the user was paid by email or payout, and has not sent on. It can leave beside these limits, unless staff have set them.
    earnings: Usdc,
    reset_date: ResetDates,
}

#[derive(Serialize, ToSchema)]
struct ResetDates {
    daily: Timestamp,
    monthly: Timestamp,
}

impl LimitsView {
    pub fn new(usage: Usage, earnings: Usdc) -> Self {
        Self {
            earnings,
            daily_limit: usage.limits.daily,
            daily_used: usage.daily,
            daily_remaining: usage.daily_remaining(),
            monthly_limit: usage.limits.monthly,
            monthly_used: usage.monthly,
            monthly_remaining: usage.monthly_remaining(),
            single_transaction_limit: usage.limits.single,
            reset_date: ResetDates { daily: usage.day.end(), monthly: usage.day.month().end() },
        }
    }
}
