//! The one check for money that leaves.
//!
//! Whatever moves money out of a Safe describes itself as an [`Outflow`]. A plan has that
//! [cleared](Outflows::clear), and is refused with the first obstacle. A page or a draft asks for a
//! [preview](Outflows::preview), which runs the same code and names them all. Nothing can be started
//! without a [`Clearance`], and only this module makes one.

mod counted;
mod destination;
mod earnings;
mod payer;

pub use counted::{COMPANY_EMAILS_PER_DAY, Counted};
pub use destination::{Destination, resemblance};
pub(crate) use destination::{Lookalikes, RECORDS};
pub(crate) use earnings::earn;
pub use payer::Payer;

use futures::{FutureExt, future::BoxFuture};

use crate::base::{error::Error, error::Result, id::UserId, money::Usdc};
use crate::kernel::{core::Core, ledger::Hold, write::Change};
use crate::platform::{limits, pause::PauseSwitch, team::Right, user::User, user::Users};
use crate::products::wallet::account::{Wallet, Wallets};
use crate::products::wallet::approval::{Approvals, Policy};
use crate::products::wallet::chain::Address;
use crate::products::wallet::{config::WalletConfig, payee::Payee, screening::Screening};

/// By what right the money leaves. `tests/suite/wallet/outflows.rs` holds each way against each control.
#[derive(Clone, Copy, strum::EnumDiscriminants)]
#[strum_discriminants(derive(strum::VariantArray))]
pub enum Way {
    /// To an address or an email address.
    Payment,
    /// Past the policy's threshold it is not refused, but waits for an approver.
    Payout(Rows),
    /// A payout is confirmed for a later date. Nothing is held until then, when it is a payout like any other.
    Schedule(Rows),
    /// An approver agrees to a payout, which was counted and held when it was confirmed.
    Approval { largest: Usdc, counted: Counted },
    /// The payer takes into their own Safe what `sender` has reserved for them.
    Claim { sender: UserId },
    /// The payer passes it straight on, which is a payment of theirs.
    ClaimToAddress { sender: UserId },
    /// A Safe's deployment, in which only gas leaves.
    Deployment,
    /// ETH or another token, whose worth Maya cannot tell.
    Recovery,
    /// Two admins act for an owner who cannot. Money may go back to its `origin`, even if that is listed.
    StaffRecovery { origin: Option<Address> },
}

/// What the check has to know of a payout's rows.
#[derive(Clone, Copy)]
pub struct Rows {
    pub largest: Usdc,
    pub by_email: u32,
    /// By how much the smallest rows fall short of their own fees.
    pub below_their_fees: Usdc,
    /// An approver has agreed ahead of its date.
    pub is_approved: bool,
}

impl Way {
    fn rows(self) -> Option<Rows> {
        if let Self::Payout(rows) | Self::Schedule(rows) = self { Some(rows) } else { None }
    }
}

pub struct Outflow<'a> {
    pub way: Way,
    pub payer: Payer<'a>,
    /// `None` for the payer's own Safe, and for a payout, whose rows are [looked up](Outflows::destinations) in its draft.
    pub to: Option<Payee>,
    pub amount: Usdc,
    /// The most that gas can cost the payer.
    pub fee: Usdc,
}

/// Shows that an outflow has passed the check, provided that the change which it joined commits.
pub(crate) struct Clearance {
    pub wallet: Wallet,
    /// `None` unless it goes to an address.
    pub destination: Option<Destination>,
    /// On the amount and the fee, unless those are held already.
    pub hold: Option<Hold>,
    pub counted: Counted,
    /// The policy of a payout that has to wait for an approver.
    pub awaits: Option<Policy>,
    /// Keeps the other modules from making one.
    _sealed: (),
}

impl Clearance {
    pub(crate) fn destination(&self) -> Result<&Destination> {
        self.destination
            .as_ref()
            .ok_or_else(|| Error::internal("an outflow to an address has no destination"))
    }
}

pub struct Preview {
    pub amount: Usdc,
    pub fee: Usdc,
    /// Everything that stands in the way now. A plan would be refused with the first.
    pub obstacles: Vec<Error>,
    pub needs_approval: bool,
    pub destination: Option<Destination>,
}

impl Preview {
    /// Fails with the first obstacle, which then has them all among its fields.
    pub fn unobstructed(self) -> Result<Self> {
        let Some(mut refusal) = self.obstacles.first().cloned() else { return Ok(self) };
        refusal.fields.clear();
        for (position, obstacle) in self.obstacles.into_iter().enumerate() {
            let field = obstacle.fields.into_keys().find(|field| !refusal.fields.contains_key(field));
            refusal.fields.insert(field.unwrap_or_else(|| format!("#{position}")), obstacle.message);
        }
        Err(refusal)
    }
}

#[derive(Clone, Copy)]
pub struct Outflows<'a> {
    core: &'a Core,
    config: &'a WalletConfig,
}

impl<'a> Outflows<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a WalletConfig) -> Self {
        Self { core, config }
    }

    fn screening(self) -> Screening<'a> {
        Screening::new(self.core, self.config)
    }

    fn wallets(self) -> Wallets<'a> {
        Wallets::new(self.core, self.config)
    }

    /// Counts and holds the outflow in `change`, for the record `id`. Balances and totals are not read
    /// first: the change fails if it would pass one of their bounds.
    pub(crate) async fn clear(
        self,
        change: &mut Change,
        outflow: &Outflow<'_>,
        id: String,
    ) -> Result<Clearance> {
        outflow.payer.rely_on(self.core, change, Right::Pay).await?;
        let (mut obstacles, clearance) = self.examine(change, outflow, id).await?;
        if matches!(outflow.way, Way::Approval { .. }) {
            // It adds nothing to the totals, so the table would not look at their bounds.
            obstacles.extend(self.passed_bounds(change, outflow).await?);
        }
        obstacles.into_iter().next().map_or(Ok(clearance), Err)
    }

    pub async fn preview(self, outflow: &Outflow<'_>) -> Result<Preview> {
        let mut unwritten = self.core.change();
        let (mut obstacles, clearance) = self.examine(&mut unwritten, outflow, String::new()).await?;
        obstacles.extend(self.passed_bounds(&unwritten, outflow).await?);
        Ok(Preview {
            amount: outflow.amount,
            fee: outflow.fee,
            obstacles,
            needs_approval: clearance.awaits.is_some(),
            destination: clearance.destination,
        })
    }

    /// Whether anything may leave this wallet now. The relay asks again just before it signs.
    pub(crate) async fn may_pay(self, user: UserId) -> Result<bool> {
        let wallets = self.wallets();
        let (user, wallet) = tokio::try_join!(Users::new(self.core).get(user), wallets.of(user))?;
        Ok(user.is_active() && !self.screening().is_listed(wallet.address).await?)
    }

    /// The most that one recipient may get from `user`.
    pub(crate) async fn largest_payment(self, user: &User) -> Result<Usdc> {
        Ok(self.config.tier_limits.largest_payment(user, self.earnings(user.id).await?.left()))
    }

    /// The obstacles that reading finds. Those that only the table can see become bounds in `change`.
    fn examine<'b>(
        self,
        change: &'b mut Change,
        outflow: &'b Outflow<'_>,
        id: String,
    ) -> BoxFuture<'b, Result<(Vec<Error>, Clearance)>>
    where
        'a: 'b,
    {
        let examine = async move {
            let Outflow { way, payer, amount, .. } = *outflow;
            let wallet = self.wallets().of(payer.user.id).await?;
            let approvals = Approvals::new(self.core, self.config);
            let (destination, standing, earnings, headroom) = tokio::try_join!(
                self.destination_of(outflow, &wallet),
                self.standing(outflow, &wallet),
                self.earnings(payer.user.id),
                approvals.headroom(payer.user.id)
            )?;
            let is_to_email = matches!(outflow.to, Some(Payee::Email(_)));
            let recipient_only = payer.user.require_more_than_recipient(self.core).err();
            let mut obstacles =
                Vec::from_iter(recipient_only.filter(|_| is_to_email || way.rows().is_some()));
            obstacles.extend(outflow.refusal_of(destination.as_ref(), &wallet));
            obstacles.extend(standing);

            let (tiers, user) = (&self.config.tier_limits, payer.user);
            let over_single = |largest, earned| {
                (largest > tiers.largest_payment(user, earned))
                    .then(|| limits::exceeded("single transaction", tiers.of(user).single))
            };
            let (mut counted, mut awaits) = (Counted::nothing(change.now(), amount), None);
            match way {
                Way::Payment | Way::Payout(_) | Way::ClaimToAddress { .. } => {
                    let is_claim = matches!(way, Way::ClaimToAddress { .. });
                    let drawn = if is_claim { Usdc::ZERO } else { earnings.draw(change, amount) };
                    let earned = if is_claim { amount } else { drawn };
                    obstacles.extend(over_single(way.rows().map_or(amount, |rows| rows.largest), earned));
                    let counting = tiers.spend(change, user, change.now().day(), amount, earned);
                    let mut unapproved_at = None;
                    match headroom.filter(|_| !way.rows().is_some_and(|rows| rows.is_approved)) {
                        Some(headroom) if way.rows().is_some() && headroom.stops_payout(amount) => {
                            awaits = Some(headroom.policy)
                        }
                        Some(headroom) => {
                            unapproved_at = headroom.take(change, amount);
                            obstacles.extend(
                                unapproved_at.is_none().then(|| needs_approval(headroom.left, is_claim)),
                            );
                        }
                        None => {}
                    }
                    counted = counted.with(counting, drawn, unapproved_at);
                }
                Way::Schedule(rows) => {
                    obstacles.extend(over_single(rows.largest, earnings.left()));
                    awaits = headroom
                        .filter(|headroom| headroom.stops_payout(amount))
                        .map(|headroom| headroom.policy);
                }
                Way::Approval { largest, counted: earlier } => {
                    obstacles.extend(over_single(largest, earlier.earned()));
                    counted = earlier.again(change, tiers, user, amount);
                }
                Way::Recovery => {
                    let unmeasured = |control| {
                        format!(
                            "Stray funds cannot be measured against your {control}. Ask support to send them on"
                        )
                    };
                    obstacles.extend(
                        tiers
                            .are_lowered_for(user)
                            .then(|| Error::refused("token", "LIMIT_EXCEEDED", unmeasured("limits"))),
                    );
                    obstacles.extend(
                        headroom
                            .map(|_| Error::forbidden("APPROVAL_REQUIRED", unmeasured("approval policy"))),
                    );
                }
                Way::Claim { .. } | Way::Deployment | Way::StaffRecovery { .. } => {}
            }
            if let Some(key) = payer.key {
                key.spend(change, user.id, outflow.use_of_key(&id));
            }
            match way {
                Way::Payout(rows) => self.count_email_rows(change, user, rows.by_email),
                // A person's single payments have a rate limit instead.
                Way::Payment if is_to_email && user.is_company() => self.count_email_rows(change, user, 1),
                _ => {}
            }
            let hold = outflow.hold(change, id)?;
            Ok((obstacles, Clearance { wallet, destination, hold, counted, awaits, _sealed: () }))
        };
        examine.boxed()
    }

    /// What stops the payer, and the sender of a claim, whatever the amount.
    async fn standing(self, outflow: &Outflow<'_>, wallet: &Wallet) -> Result<Vec<Error>> {
        let sender_may_pay = async {
            match outflow.way {
                Way::Claim { sender } | Way::ClaimToAddress { sender } => self.may_pay(sender).await,
                _ => Ok(true),
            }
        };
        let (pause, is_listed, sender_may_pay) = tokio::try_join!(
            PauseSwitch::new(self.core).obstacle(),
            self.screening().is_listed(wallet.address),
            sender_may_pay
        )?;
        let user = outflow.payer.user;
        let on_hold = |what: &str| Error::conflict("SENDER_INACTIVE", format!("This {what} at the moment"));
        let blocked =
            Error::forbidden("SENDER_BLOCKED", "Payments from this wallet are blocked. Contact support");
        let own = match outflow.way {
            // Neither an approver nor a recipient is told why.
            Way::Approval { .. } => {
                (is_listed || !user.is_active()).then(|| on_hold("payout cannot be approved"))
            }
            Way::StaffRecovery { .. } => is_listed.then_some(blocked),
            _ => user.require_active().err().or(is_listed.then_some(blocked)),
        };
        Ok([pause, (!sender_may_pay).then(|| on_hold("payment cannot be claimed")), own]
            .into_iter()
            .flatten()
            .collect())
    }

    /// The bounds in `change` that would refuse it now, each saying by how much.
    async fn passed_bounds(self, change: &Change, outflow: &Outflow<'_>) -> Result<Vec<Error>> {
        let with_figure = |(mut refusal, excess): (Error, i128)| {
            let over = Usdc::from_micros(excess);
            let room = outflow.amount - over;
            let fits_in_part = matches!(outflow.way, Way::Payment) && room > Usdc::ZERO;
            let figure = match refusal.reason {
                _ if refusal.fields.contains_key("items") => format!("It has {excess} too many"),
                "INSUFFICIENT_FUNDS" if fits_in_part => format!("Your balance covers {room} USDC"),
                "INSUFFICIENT_FUNDS" => format!("You need {over} USDC more"),
                _ if fits_in_part => format!("That leaves room for {room} USDC"),
                _ => format!("It is {over} USDC too much"),
            };
            refusal.message = format!("{}. {figure}", refusal.message);
            refusal.fields.values_mut().for_each(|problem| problem.clone_from(&refusal.message));
            refusal
        };
        Ok(self.core.store().dry_run(change).await?.into_iter().map(with_figure).collect())
    }
}

impl Outflow<'_> {
    fn hold(&self, change: &mut Change, id: String) -> Result<Option<Hold>> {
        let needed = self.amount + self.fee;
        if needed == Usdc::ZERO
            || matches!(
                self.way,
                Way::Schedule(_) | Way::Approval { .. } | Way::Claim { .. } | Way::ClaimToAddress { .. }
            )
        {
            return Ok(None);
        }
        let message = format!(
            "Insufficient balance: this needs {needed} USDC, including up to {} for the network fee",
            self.fee
        );
        let insufficient = Error::refused("amount", "INSUFFICIENT_FUNDS", message);
        Hold::place(change, self.payer.user.id, needed.into(), id, insufficient).map(Some)
    }
}

fn needs_approval(left: Usdc, is_claim: bool) -> Error {
    let advice = if is_claim { "Keep it in your wallet, and then send it" } else { "Send it" };
    Error::forbidden(
        "APPROVAL_REQUIRED",
        format!(
            "Your approval policy lets only {left} USDC more leave now. {advice} as a payout (a list of people, where one row is enough), which an approver can release"
        ),
    )
}
