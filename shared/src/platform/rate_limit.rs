//! Requests per source address or per user, counted in the table in fixed windows.

use std::{
    collections::BTreeMap,
    net::{IpAddr, Ipv6Addr},
    str::FromStr,
    time::Duration,
};

use crate::base::{error::Error, error::Result, id::UserId, time::Timestamp};
use crate::kernel::{core::Core, store::Count, store::Key};

const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// Routes that share one allowance.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display, strum::EnumString)]
#[strum(serialize_all = "kebab-case")]
pub enum RatePolicy {
    Wallet,
    WalletAuth,
    WalletAdmin,
    Accounts,
    Pages,
    Console,
    /// A page that follows a transfer asks for itself every few seconds.
    WalletPages,
    /// A mail provider posts for all of its users from a few addresses.
    Unsubscribe,
    Vault,
    VaultAuth,
    VaultAdmin,
    VaultReports,
    Upi,
    UpiAuth,
    /// An open checkout page asks for its status every few seconds.
    UpiStatus,
    Prizes,
    /// Per address, so that many accounts do not make many guesses.
    Vouchers,
    /// One game server reports for all of its players.
    Scores,
    /// One page shows many images.
    Media,
    /// Per sender. Paying and cancelling is free, and would otherwise be a way to send spam.
    EmailPayments,
    /// Per key, in place of the wallet API's limit for an address.
    ApiKey,
    /// Per user. A draft is free, and can be large.
    PayoutDrafts,
    /// Per user: the requests that mail approvers.
    Approvals,
    /// For all payouts together. The rest of SES's rate is left to sign-in codes and single payments.
    BulkMail,
    /// `/docs` and `/openapi.json`.
    Reference,
    /// Per source address: mail that anonymous requests send to addresses that Maya does not know.
    StrangerMailSource,
    /// The same, per recipient.
    StrangerMailRecipient,
    /// The same, for all of it together.
    StrangerMail,
    /// Per source address: such mail to an unverified user, or to someone who has been paid.
    KnownMailSource,
    /// Per recipient: notices to a user who has not verified their address.
    UnverifiedMail,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Rate {
    requests: u32,
    window_secs: u32,
}

impl RatePolicy {
    /// Whether a request that has a token counts against its user, and not against its address.
    pub(crate) fn is_per_user(self) -> bool {
        self == Self::Prizes
    }

    fn default_rate(self) -> Rate {
        let (requests, window_secs) = match self {
            Self::UpiAuth => (20, 900),
            Self::UpiStatus => (120, 60),
            Self::Wallet | Self::Upi | Self::Pages => (100, 900),
            Self::WalletAuth => (10, 900),
            Self::WalletAdmin => (50, 900),
            Self::Accounts | Self::Prizes | Self::Vouchers => (100, 60),
            Self::Scores | Self::ApiKey => (6000, 60),
            Self::BulkMail => (7, 1),
            Self::WalletPages => (300, 60),
            Self::Media | Self::Console | Self::Unsubscribe => (600, 60),
            Self::Vault | Self::Reference => (60, 60),
            Self::StrangerMailSource | Self::UnverifiedMail => (30, 86_400),
            Self::StrangerMailRecipient => (10, 86_400),
            Self::StrangerMail => (100, 3600),
            Self::KnownMailSource => (100, 86_400),
            Self::VaultAuth => (5, 60),
            Self::VaultAdmin => (120, 60),
            Self::VaultReports => (10, 3600),
            Self::EmailPayments | Self::Approvals => (200, 86_400),
            Self::PayoutDrafts => (500, 86_400),
        };
        Rate { requests, window_secs }
    }
}

/// `on`, `off`, or changes to the defaults such as `wallet=600/60,wallet-auth=20/900`.
#[derive(Debug, Clone)]
pub struct RateLimits(Option<BTreeMap<RatePolicy, Rate>>);

impl FromStr for RateLimits {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let rule = |rule: &str| {
            let (policy, rate) = rule.trim().split_once('=')?;
            let (requests, window_secs) = rate.split_once('/')?;
            let rate = Rate { requests: requests.parse().ok()?, window_secs: window_secs.parse().ok()? };
            (rate.window_secs > 0).then_some((policy.parse().ok()?, rate))
        };
        match text {
            "off" => Ok(Self(None)),
            "on" => Ok(Self(Some(BTreeMap::new()))),
            _ => text
                .split(',')
                .map(|text| {
                    rule(text).ok_or_else(|| format!("has `{text}`, which is not POLICY=REQUESTS/SECONDS"))
                })
                .collect::<Result<_, _>>()
                .map(|rules| Self(Some(rules))),
        }
    }
}

/// Where a caller stands after this request.
#[derive(Debug, Clone, Copy)]
pub struct Allowance {
    pub limit: u32,
    /// `None` once the limit is passed.
    pub remaining: Option<u32>,
    pub resets_at: Timestamp,
}

/// An IPv6 subscriber owns a whole /64, so its addresses share one allowance.
pub(crate) fn subscriber(source: IpAddr) -> String {
    match source.to_canonical() {
        IpAddr::V4(address) => address.to_string(),
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).to_string(),
    }
}

impl RateLimits {
    /// Counts one of a user's `actions`, and refuses it if there have been too many.
    pub(crate) async fn limit_user(
        &self,
        core: &Core,
        policy: RatePolicy,
        user: UserId,
        actions: &str,
    ) -> Result<()> {
        self.limit(core, policy, &user.to_string(), actions).await
    }

    pub(crate) async fn limit(
        &self,
        core: &Core,
        policy: RatePolicy,
        subject: &str,
        actions: &str,
    ) -> Result<()> {
        match self.count(core, policy, subject).await? {
            Some(Allowance { remaining: None, resets_at, .. }) => {
                Err(Error::too_many(actions, resets_at.since(core.now())))
            }
            _ => Ok(()),
        }
    }

    /// Waits until `policy` has room for one more action, whoever takes it.
    pub(crate) async fn pace(&self, core: &Core, policy: RatePolicy) -> Result<()> {
        while let Some(Allowance { remaining: None, resets_at, .. }) = self.count(core, policy, "all").await?
        {
            let wait = resets_at.since(core.now());
            if wait > LONGEST_PAUSE {
                return Err(Error::too_many("mails", wait));
            }
            tokio::time::sleep(wait).await;
        }
        Ok(())
    }

    /// Counts one request. `None` if rate limits are off.
    pub(crate) async fn count(
        &self,
        core: &Core,
        policy: RatePolicy,
        subject: &str,
    ) -> Result<Option<Allowance>> {
        let Self(Some(rules)) = self else { return Ok(None) };
        let rate = rules.get(&policy).copied().unwrap_or(policy.default_rate());
        let now_secs = core.now().unix_secs();
        let start_secs = now_secs - now_secs.rem_euclid(rate.window_secs.into());
        let resets_at = Timestamp::from_unix_secs(start_secs) + Duration::from_secs(rate.window_secs.into());

        let window = Count::new("rate_window", Key::rate_window(policy, subject, start_secs));
        let used = core.store().count_loosely(window.plus("requests", 1).discard_at(resets_at)).await?;
        let remaining = u32::try_from(i128::from(rate.requests) - used.get("requests")).ok();
        Ok(Some(Allowance { limit: rate.requests, remaining, resets_at }))
    }
}

#[cfg(test)]
mod tests {
    use super::{RateLimits, subscriber};

    #[test]
    fn one_ipv6_network_is_one_subscriber() {
        let of = |address: &str| subscriber(address.parse().unwrap());
        assert_eq!(of("2001:db8:0:1::1"), of("2001:db8:0:1:ffff::2"));
        assert_ne!(of("2001:db8:0:1::1"), of("2001:db8:0:2::1"));
        assert_eq!(of("::ffff:192.0.2.7"), "192.0.2.7");
    }

    #[test]
    fn a_mistyped_rule_is_refused() {
        assert!("wallet=600/60, wallet-auth=20/900".parse::<RateLimits>().is_ok());
        for text in ["walet=1/60", "wallet=1", "wallet=1/0", "wallet=-1/60"] {
            assert!(text.parse::<RateLimits>().unwrap_err().contains(text));
        }
    }
}
