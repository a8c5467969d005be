//! From what was typed to an order, and what that order would do to the balance.

use maya_shared::{
    App, Error, Result,
    base::{
        input::{Input, Note, REQUIRED, Value},
        money::{PositiveUsdc, Usdc},
        time::{HOUR, Period, Timestamp},
    },
    form,
    kernel::store::Sift,
    platform::user::{Name, User},
    products::wallet::{
        config::ClaimUrl,
        email_payment::{
            Lifetime, PaymentRequest,
            Status::{Claimed, Pending, WaitingClaim},
        },
        outflow::{Destination, Preview},
        payee::Payee,
        payout::NewPayout,
        transfer::{Activity, Kind, SendAllQuote, SendAmount, SendRequest},
    },
};

use serde_json::json;

use super::Flow;
use crate::forms::Form;

const RECENT: usize = 20;

pub enum Order {
    Email(PaymentRequest),
    Address(SendRequest),
}

pub struct Terms {
    pub amount: Usdc,
    /// The most that it can be. For everything, exactly what it is.
    pub fee: Usdc,
    pub is_everything: bool,
    pub remaining: Usdc,
    /// What the sender calls the address.
    pub name: Option<Name>,
    pub is_new_address: bool,
    /// About an address that could be taken for another.
    pub warning: Option<String>,
    pub takes_notices: bool,
}

form! { Snake:
    struct OrderForm {
        amount: Option<PositiveUsdc>,
        everything: Option<bool>,
        note: Option<Note>,
        name: Option<Name>,
    }
}

form! { Snake:
    struct QuoteForm {
        quoted_amount: Usdc,
        quoted_fee: Usdc,
    }
}

impl Order {
    pub fn read(app: &App, flow: Flow, form: &Form) -> Result<Self> {
        let field = flow.payee_field();
        let payee = match form.value(field).trim() {
            "" => Err(REQUIRED.into()),
            typed => Payee::parse(typed, app.chain().network()),
        };
        let (OrderForm { amount, everything, note, name }, (payee, asked)) = match (form.read(), payee) {
            (Ok(typed), Ok(payee)) => (typed, payee),
            (Err(error), Ok(_)) => return Err(error),
            (rest, Err(problem)) => {
                let mut error = Error::invalid_field(field, problem);
                error.fields.extend(rest.err().into_iter().flat_map(|error| error.fields));
                return Err(error);
            }
        };
        let amount = || exact_amount(amount, asked);
        match payee {
            Payee::Email(_) if flow == Flow::CashOut => {
                Err(Error::invalid_field(field, "must start with 0x. To send to an email address, use Pay"))
            }
            Payee::Email(recipient) => Ok(Self::Email(PaymentRequest {
                recipient,
                amount: amount()?,
                message: note,
                lifetime: Lifetime::default(),
                labels: Default::default(),
            })),
            Payee::Address(to) => {
                let amount = if everything == Some(true) {
                    SendAmount::All(None)
                } else {
                    SendAmount::Exactly(amount()?)
                };
                Ok(Self::Address(SendRequest { to, amount, note, name, labels: Default::default() }))
            }
        }
    }

    /// "Everything" means the figures that the review showed.
    pub fn with_reviewed_quote(mut self, form: &Form) -> Result<Self> {
        if let Self::Address(SendRequest { amount: SendAmount::All(quote), .. }) = &mut self {
            let QuoteForm { quoted_amount, quoted_fee } = form.read()?;
            *quote = Some(SendAllQuote { amount: quoted_amount, fee: quoted_fee });
        }
        Ok(self)
    }

    /// The page and the time of a payment of the last hour that had the same payee and amount.
    pub async fn twin(&self, app: &App, sender: &User) -> Result<Option<(String, Timestamp)>> {
        let period = Period::since(app.now() - HOUR);
        Ok(match self {
            Self::Email(order) => {
                let sift = Sift { period, before: None, size: RECENT };
                let sent = app.email_payments().look_through(sender, true, None, sift).await?.items;
                let mut sent = sent.into_iter().map(|offer| offer.payment);
                sent.find(|sent| {
                    (&sent.recipient_email, sent.amount) == (&order.recipient, order.amount.get())
                        && matches!(sent.status_at(app.now()), WaitingClaim | Pending | Claimed)
                })
                .map(|sent| (sent.wallet_path(), sent.created_at))
            }
            Self::Address(SendRequest { to, amount: SendAmount::Exactly(amount), .. }) => {
                let activity = Activity { period, kind: Some(Kind::Send), ..Activity::default() };
                let sent = app.transfers().activity(sender.id, &activity, None, RECENT).await?.items;
                let mut sent = sent.into_iter().map(|parties| parties.transfer);
                sent.find(|sent| {
                    (sent.to.address, sent.amount) == (*to, amount.get()) && sent.failure.is_none()
                })
                .map(|sent| (sent.wallet_path(), sent.created_at))
            }
            Self::Address(_) => None,
        })
    }

    pub fn as_payout(&self, app: &App, claim_url: ClaimUrl) -> Result<NewPayout> {
        let row = match self {
            Self::Email(order) => {
                json!({ "to": order.recipient, "amount": order.amount.get(), "message": order.message })
            }
            Self::Address(SendRequest { to, amount: SendAmount::Exactly(amount), .. }) => {
                json!({ "to": to, "amount": amount.get() })
            }
            Self::Address(_) => return Err(Error::invalid_field("amount", REQUIRED)),
        };
        NewPayout::of_items(vec![row], app.chain().network(), claim_url)
    }

    /// Refuses now, with every reason, what sending would refuse, so that nobody confirms in vain.
    pub async fn terms(&self, app: &App, sender: &User) -> Result<Terms> {
        let (preview, takes_notices) = match self {
            Self::Email(order) => (
                app.email_payments().preview(sender.into(), order).await?,
                app.mail().takes_notices(&order.recipient).await?,
            ),
            Self::Address(order) => (app.transfers().preview(sender.into(), order).await?, true),
        };
        let Preview { amount, fee, destination, .. } = preview.unobstructed()?;
        let renamed = if let Self::Address(order) = self { order.name.clone() } else { None };
        let meant = if let Self::Email(order) = self { order.recipient.likely_meant() } else { None };
        let typo = meant.map(|meant| format!("This address may be mistyped. Check whether {meant} is meant"));
        let saved = destination.as_ref().and_then(|destination| destination.saved.as_ref());
        Ok(Terms {
            amount,
            fee,
            is_everything: matches!(self, Self::Address(SendRequest { amount: SendAmount::All(_), .. })),
            remaining: app.wallets().funds(sender.id).await?.available - amount - fee,
            name: renamed.or(saved.and_then(|saved| saved.name.clone())),
            is_new_address: saved.is_none(),
            warning: destination.as_ref().and_then(Destination::warning).or(typo),
            takes_notices,
        })
    }
}

/// A payment link may name the amount.
fn exact_amount(typed: Option<PositiveUsdc>, asked: Option<Usdc>) -> Result<PositiveUsdc> {
    let amount = match (typed, asked) {
        (Some(typed), Some(asked)) if typed.get() != asked => {
            Err(format!("is not the {asked} USDC that the link asks for"))
        }
        (Some(typed), _) => Ok(typed),
        (None, Some(asked)) => PositiveUsdc::read(Value::Text(asked.to_string())),
        (None, None) => Err(REQUIRED.into()),
    };
    amount.map_err(|problem| Error::invalid_field("amount", problem))
}
