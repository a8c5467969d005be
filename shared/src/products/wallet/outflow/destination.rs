//! What is known of the address that money is to go to.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use alloy_primitives::hex;
use serde::{Deserialize, Serialize};

use super::{Outflow, Outflows, Way};
use crate::base::{error::Error, error::Result, id::UserId, money::Usdc};
use crate::kernel::store::{Key, Reader, Record};
use crate::kernel::write::Change;
use crate::products::wallet::account::{SavedAddress, Wallet};
use crate::products::wallet::{chain::Address, chain::Chain, payee::Payee};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<PaidAddress>()];

const SWALLOWS_FUNDS: &str = "is an address that nobody can spend from, such as a burn address or a closed account, so the money would be lost. Ask for another";
const WAIT_FOR_NODE: Duration = Duration::from_secs(2);

#[derive(Debug, Clone)]
pub struct Destination {
    pub address: Address,
    /// Whose Safe it is.
    pub(crate) user: Option<UserId>,
    /// Nobody could ever spend what is sent there.
    is_burn_address: bool,
    pub(crate) is_blocked: bool,
    /// From the payer's address book.
    pub saved: Option<SavedAddress>,
    /// An address that the payer knows, and from which this one differs only in the middle.
    pub resembles: Option<Address>,
    /// The most that the payer has been told of a key sending there.
    announced: Option<Usdc>,
}

/// An address that a key has sent to. It is in no address book, since no person chose it.
#[derive(Serialize, Deserialize)]
struct PaidAddress {
    user: UserId,
    address: Address,
    announced: Usdc,
}

impl Record for PaidAddress {
    const TYPE: &'static str = "paid_address";

    fn key(&self) -> Key {
        Key::paid_address(self.user, &ends(self.address))
    }
}

/// The digits that people compare, and that a scammer's address therefore copies.
fn ends(address: Address) -> String {
    hex::encode([&address[..2], &address[18..]].concat())
}

/// Known addresses, grouped by their first and last digits.
pub(crate) struct Lookalikes(HashMap<String, Vec<Address>>);

impl Lookalikes {
    pub fn among(addresses: impl IntoIterator<Item = Address>) -> Self {
        let mut by_ends = HashMap::<_, Vec<_>>::new();
        addresses.into_iter().for_each(|address| by_ends.entry(ends(address)).or_default().push(address));
        Self(by_ends)
    }

    pub fn has(&self, address: Address) -> bool {
        self.0.get(&ends(address)).is_some_and(|alike| alike.contains(&address))
    }

    /// One of them that `address` could be taken for.
    pub fn other_than(&self, address: Address) -> Option<Address> {
        self.0.get(&ends(address))?.iter().copied().find(|alike| *alike != address)
    }
}

/// The warning about an address that [resembles](Destination::resembles) `known`.
pub fn resemblance(known: Address) -> String {
    format!(
        "This address starts and ends like {known}, but is another one. Scammers make such addresses, so compare every character"
    )
}

impl Destination {
    pub fn warning(&self) -> Option<String> {
        self.resembles.map(resemblance)
    }

    /// Why nothing from `own` could ever be sent there. It continues a sentence that starts with the recipient.
    pub(crate) fn unpayable_from(&self, own: &Wallet) -> Option<&'static str> {
        if self.address == own.address {
            Some("is your own address")
        } else {
            self.is_burn_address.then_some(SWALLOWS_FUNDS)
        }
    }

    /// Whether its payer should hear that `amount` goes there. A key's sends are announced again whenever they
    /// have doubled, so a small first one hides nothing, and a server's daily ones fill no inbox.
    pub(crate) fn should_alert(&self, amount: Usdc) -> bool {
        self.saved.is_none() && self.announced.is_none_or(|announced| amount > announced * 2)
    }

    pub(crate) fn note_announced(&self, change: &mut Change, user: UserId, amount: Usdc) {
        if self.resembles.is_none() {
            change.overwrite(&PaidAddress { user, address: self.address, announced: amount });
        }
    }
}

impl Outflows<'_> {
    /// One for each of `addresses`, in their order.
    pub(crate) async fn destinations(self, own: &Wallet, addresses: &[Address]) -> Result<Vec<Destination>> {
        let wallets = self.wallets();
        let paid_keys =
            addresses.iter().map(|address| Key::paid_address(own.user, &ends(*address))).collect();
        let (owners, listed, saved, paid) = tokio::try_join!(
            wallets.owners(addresses.to_vec()),
            self.screening().listed(addresses),
            wallets.saved_addresses(own.user),
            self.core.store().get_many::<PaidAddress>(paid_keys)
        )?;
        let closed: HashSet<_> =
            owners.iter().filter(|owner| owner.closed).map(|owner| owner.address).collect();
        let owners: HashMap<_, _> = owners.iter().map(|owner| (owner.address, owner.user)).collect();
        let announced: HashMap<_, _> = paid.iter().map(|paid| (paid.address, paid.announced)).collect();
        let known = saved.iter().map(|saved| saved.address).chain(announced.keys().copied());
        let known = Lookalikes::among(known.chain([own.address]));
        let destination = |&address: &Address| Destination {
            address,
            user: owners.get(&address).copied(),
            is_burn_address: self.config.chain.network.is_burn_address(address) || closed.contains(&address),
            is_blocked: listed.contains(&address),
            saved: saved.iter().find(|saved| saved.address == address).cloned(),
            resembles: known.other_than(address).filter(|_| !known.has(address)),
            announced: announced.get(&address).copied(),
        };
        Ok(addresses.iter().map(destination).collect())
    }

    /// It also asks USDC's blacklist. A node that is down stops nothing here, since the relay signs no transfer that would revert.
    pub(super) async fn destination_of(
        self,
        outflow: &Outflow<'_>,
        own: &Wallet,
    ) -> Result<Option<Destination>> {
        let address = match (&outflow.to, outflow.way) {
            (Some(Payee::Address(address)), _) => [*address],
            (None, Way::Claim { .. }) => [own.address],
            _ => return Ok(None),
        };
        let blacklist = Chain::new(self.core, &self.config.chain).is_blacklisted(address[0]);
        let (destinations, blacklisted) =
            tokio::join!(self.destinations(own, &address), tokio::time::timeout(WAIT_FOR_NODE, blacklist));
        let is_blacklisted = matches!(blacklisted, Ok(Ok(true)));
        Ok(destinations?
            .pop()
            .map(|found| Destination { is_blocked: found.is_blocked || is_blacklisted, ..found }))
    }
}

impl Outflow<'_> {
    /// Why it cannot go where it is meant to.
    pub(super) fn refusal_of(&self, destination: Option<&Destination>, own: &Wallet) -> Option<Error> {
        if matches!(&self.to, Some(Payee::Email(email)) if *email == self.payer.user.email) {
            let message = "You cannot send a payment to your own email address";
            return Some(Error::refused("recipientEmail", "SELF_PAYMENT", message));
        }
        let Destination { address, user, is_burn_address, is_blocked, .. } = *destination?;
        let is_own = address == own.address;
        let (reason, message) = match self.way {
            Way::Payment if is_own => ("SELF_PAYMENT", "You cannot send USDC to your own address"),
            Way::Recovery | Way::StaffRecovery { .. } if is_own => {
                ("UNPAYABLE_ADDRESS", "This is the wallet's own address. Give another one")
            }
            Way::ClaimToAddress { sender } if user == Some(sender) => {
                ("SENDERS_ADDRESS", "This is the sender's own address. Give one of yours")
            }
            _ if is_burn_address => {
                ("UNPAYABLE_ADDRESS", &*format!("Nothing can be sent there: this {SWALLOWS_FUNDS}"))
            }
            Way::StaffRecovery { origin } if origin == Some(address) => return None,
            _ if is_blocked => {
                let message = "This address is blocked and cannot be paid. Use another address";
                return Some(Error::forbidden("RECIPIENT_BLOCKED", message));
            }
            _ => return None,
        };
        let field = if matches!(self.way, Way::Payment) { "recipientAddress" } else { "toAddress" };
        Some(Error::refused(field, reason, message))
    }
}
