//! Coin prices. A schedule fetches them from CoinGecko, and requests only read the stored ones.

use std::{collections::BTreeMap, time::Duration};

use alloy_primitives::U512;
use secrecy::ExposeSecret;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{Vault, VaultCurrency};
use crate::base::error::{Error, Kind, Result, with_sources};
use crate::base::money::{Amount, Currency, Number};
use crate::base::{decimal, time::MINUTE, time::Timestamp};
use crate::kernel::store::{Key, Record, Stored};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target};

const COINS: [(Currency, &str); 3] =
    [(Currency::Btc, "bitcoin"), (Currency::Eth, "ethereum"), (Currency::Doge, "dogecoin")];
/// A price is used for as long as three runs of the schedule take.
const MAX_AGE: Duration = MINUTE.saturating_mul(15);
const MAX_CLOCK_SKEW: Duration = MINUTE.saturating_mul(5);
/// A price further than this from the last one waits for a person.
const MAX_JUMP_PERCENT: i128 = 30;
/// How far it may have moved since that person looked.
const ACCEPTED_PERCENT: i128 = 2;

/// Rupees for one unit, to 18 decimal places.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Price(#[serde(with = "crate::base::money::integer_text")] pub(super) i128);

impl Price {
    const DECIMALS: u32 = 18;
    pub(super) const RUPEE: Self = Self(10_i128.pow(Self::DECIMALS));

    pub fn number(self) -> Number {
        Number::new(self.0, Self::DECIMALS)
    }

    fn is_within(self, percent: i128, of: Self) -> bool {
        (self.0 - of.0).abs() * 100 <= of.0 * percent
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Quote {
    price: Price,
    /// When CoinGecko last saw it move.
    at: Timestamp,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Listing {
    /// The newest quote that was believed.
    believed: Option<Quote>,
    /// Whether the newest answer had no price, or one that was not believed. Nothing converts meanwhile.
    in_doubt: bool,
    /// That price, if it was well formed and only too far from the last.
    jumped: Option<Quote>,
}

impl Listing {
    fn take(&mut self, quote: Option<Quote>) {
        match (quote, self.believed) {
            // A cache has answered with something older.
            (Some(quote), Some(last)) if quote.at < last.at => {}
            (Some(quote), last)
                if last.is_none_or(|last| quote.price.is_within(MAX_JUMP_PERCENT, last.price)) =>
            {
                *self = Self { believed: Some(quote), ..Self::default() };
            }
            (jumped, _) => (self.in_doubt, self.jumped) = (true, jumped),
        }
    }
}

/// The stored prices, by currency code.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Board {
    coins: BTreeMap<String, Listing>,
}

impl Record for Board {
    const TYPE: &'static str = "rates";

    fn key(&self) -> Key {
        Key::rates()
    }
}

impl Board {
    pub fn price(&self, currency: Currency, now: Timestamp) -> Result<Price> {
        if currency == Currency::Inr {
            Ok(Price::RUPEE)
        } else {
            self.quote(currency, now).map(|quote| quote.price)
        }
    }

    fn quote(&self, coin: Currency, now: Timestamp) -> Result<Quote> {
        let unusable = |reason, why| {
            Error::new(
                Kind::Unavailable,
                reason,
                format!("The {coin} rate is {why}. Please try again later."),
            )
        };
        let listing = self.coins.get(&coin.to_string()).cloned().unwrap_or_default();
        if listing.in_doubt {
            return Err(unusable("RATE_IMPLAUSIBLE", "in doubt"));
        }
        listing
            .believed
            .filter(|quote| now.since(quote.at) <= MAX_AGE)
            .ok_or_else(|| unusable("RATE_STALE", "out of date"))
    }
}

pub struct Rates {
    pub btc: Price,
    pub eth: Price,
    pub doge: Price,
    /// When the oldest of these prices was updated.
    pub updated_at: Timestamp,
}

pub struct PriceCheck {
    pub coin: Currency,
    pub believed: Option<(Price, Timestamp)>,
    pub held_back: Option<Price>,
    /// Why it cannot be converted.
    pub problem: Option<&'static str>,
}

/// One coin in CoinGecko's answer. Its numbers stay text, so that no float comes between.
#[derive(Deserialize)]
struct Ticker {
    inr: Option<Box<RawValue>>,
    last_updated_at: Option<i64>,
}

impl Ticker {
    fn quote(&self, now: Timestamp) -> Option<Quote> {
        let price =
            decimal::parse(self.inr.as_ref()?.get(), Price::DECIMALS).ok().filter(|price| *price > 0)?;
        let at = Timestamp::from_unix_secs(self.last_updated_at?);
        (at.since(now) <= MAX_CLOCK_SKEW).then_some(Quote { price: Price(price), at: at.min(now) })
    }
}

impl Vault<'_> {
    pub(super) async fn board(self) -> Result<Stored<Board>> {
        self.core.store().get_or(&Key::rates(), Board::default).await
    }

    pub async fn rates(self) -> Result<Rates> {
        let board = self.board().await?;
        let now = self.core.now();
        let [btc, eth, doge] = COINS.map(|(coin, _)| board.quote(coin, now));
        let (btc, eth, doge) = (btc?, eth?, doge?);
        Ok(Rates {
            btc: btc.price,
            eth: eth.price,
            doge: doge.price,
            updated_at: btc.at.min(eth.at).min(doge.at),
        })
    }

    /// Says how many coins have a usable price afterwards. One failed call is no alarm, since the
    /// stored prices outlast it.
    pub async fn refresh_rates(self) -> Result<usize> {
        if !self.config.enabled {
            return Ok(0);
        }
        let tickers =
            self.ask_coingecko().await.inspect_err(|error| tracing::warn!(%error, "no rates came")).ok();
        let plan = || async {
            let mut change = self.core.change();
            let mut board = self.board().await?;
            if let Some(tickers) = &tickers {
                for (coin, id) in COINS {
                    let quote = tickers.get(id).and_then(|ticker| ticker.quote(change.now()));
                    board.coins.entry(coin.to_string()).or_default().take(quote);
                }
                change.save(&board);
            }
            Ok((change, board))
        };
        let board = self.core.write(plan).await?;
        let quotes = COINS.map(|(coin, _)| board.quote(coin, self.core.now()));
        Ok(quotes
            .into_iter()
            .flat_map(|quote| {
                quote.inspect_err(|error| tracing::error!(%error, "a coin cannot be converted"))
            })
            .count())
    }

    pub(crate) async fn unusable_prices(self) -> Result<u64> {
        let board = self.board().await?;
        Ok(COINS
            .iter()
            .filter(|(coin, _)| self.config.enabled && board.quote(*coin, self.core.now()).is_err())
            .count() as u64)
    }

    pub async fn price_checks(self, _: &Staff<need::ViewAnalytics>) -> Result<[PriceCheck; 3]> {
        let board = self.board().await?;
        Ok(COINS.map(|(coin, _)| {
            let listing = board.coins.get(&coin.to_string()).cloned().unwrap_or_default();
            let problem = board.quote(coin, self.core.now()).err().map(|error| error.reason);
            PriceCheck {
                coin,
                believed: listing.believed.map(|quote| (quote.price, quote.at)),
                held_back: listing.jumped.map(|quote| quote.price),
                problem,
            }
        }))
    }

    /// Believes a price that was held back for having jumped, if it is near the one that staff have seen.
    pub async fn accept_price(
        self,
        staff: &Staff<need::ManageSettings>,
        coin: VaultCurrency,
        seen: &Amount,
    ) -> Result<()> {
        let seen = seen.scaled(Price::DECIMALS, "price")?;
        let plan = || async {
            let mut change = self.core.change();
            let mut board = self.board().await?;
            let listing = board.coins.entry(coin.to_string()).or_default();
            let quote = listing.jumped.ok_or_else(|| {
                Error::conflict("NOTHING_TO_ACCEPT", format!("No {coin} price is being held back"))
            })?;
            if !quote.price.is_within(ACCEPTED_PERCENT, Price(seen)) {
                return Err(Error::conflict(
                    "PRICE_DIFFERS",
                    format!("The price that is held back is {}", quote.price.number()),
                ));
            }
            let shown = |quote: Option<Quote>| {
                BTreeMap::from([(coin.to_string(), quote.map(|quote| quote.price.number().to_string()))])
            };
            staff.audit(
                &mut change,
                Action::RatesAccepted,
                Target::Rates,
                &shown(listing.believed),
                &shown(Some(quote)),
            )?;
            *listing = Listing { believed: Some(quote), ..Listing::default() };
            change.save(&board);
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    async fn ask_coingecko(self) -> Result<BTreeMap<String, Ticker>> {
        let config = &self.config;
        let ids = COINS.map(|(_, id)| id).join(",");
        let base = config.coingecko_url.as_str().trim_end_matches('/');
        let url = format!(
            "{base}/simple/price?ids={ids}&vs_currencies=inr&precision=full&include_last_updated_at=true"
        );
        let mut request = self.core.web()?.get(url).header("user-agent", "Maya");
        if let Some(key) = &config.coingecko_key {
            let plan =
                if config.coingecko_url.host_str() == Some("pro-api.coingecko.com") { "pro" } else { "demo" };
            request =
                request.header(format!("x-cg-{plan}-api-key"), self.core.secret(key).await?.expose_secret());
        }
        let answer = async { request.send().await?.error_for_status()?.json().await };
        answer.await.map_err(|error: reqwest::Error| Error::unavailable("CoinGecko", with_sources(&error)))
    }
}

/// The two prices that a conversion was made at.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Rate {
    pub(super) from: Price,
    pub(super) to: Price,
}

impl Rate {
    /// What one unit buys before the fee, cut to 18 decimal places or as many as fit.
    pub fn number(self) -> Number {
        let with = |decimals| Some(Number::new(scale(1, self.from, self.to, decimals, 0)?, decimals));
        with(18).or_else(|| with(0)).unwrap_or_default()
    }
}

/// `amount × from ÷ to × 10^up ÷ 10^down`, rounded down once. `None` if no balance could hold it.
pub(super) fn scale(amount: i128, from: Price, to: Price, up: u32, down: u32) -> Option<i128> {
    let [amount, from, to, up, down] = [amount, from.0, to.0, 10_i128.pow(up), 10_i128.pow(down)]
        .map(|number| U512::from(number.unsigned_abs()));
    i128::try_from((amount * from * up).checked_div(to * down)?).ok().filter(|result| *result <= decimal::MAX)
}
