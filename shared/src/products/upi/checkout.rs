//! What a payer can see and do with nothing but an order's link.

use std::fmt;

use super::{Order, OrderStatus, Upi, member::Scope, order::submit};
use crate::base::{error::Error, error::Result, id::OrderId, input::Input, input::Value, qr, secret::Digest};
use crate::kernel::store::Stored;
use crate::platform::bank::Utr;

const PROOF_CHARS: usize = 32;

/// An order's id, and 128 bits that only Maya can work out from it.
#[derive(Clone)]
pub struct CheckoutToken(OrderId, String);

impl Input for CheckoutToken {
    fn read(value: Value) -> Result<Self, String> {
        let text = value.into_text()?;
        let (id, proof) =
            text.split_at_checked(text.len().saturating_sub(PROOF_CHARS)).ok_or("must be a token")?;
        Ok(Self(id.parse()?, proof.into()))
    }
}

impl fmt::Display for CheckoutToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.0, self.1)
    }
}

pub struct Checkout {
    pub order: Order,
    pub status: OrderStatus,
    /// False while its user or merchant is suspended. Nobody is then asked to pay.
    pub is_open: bool,
}

impl Checkout {
    pub fn qr_code(&self) -> Result<String> {
        qr::data_url(&self.order.upi_link())
    }
}

impl Upi<'_> {
    pub fn checkout_token(self, id: OrderId) -> Result<CheckoutToken> {
        Ok(CheckoutToken(
            id,
            self.core.data_key()?.digest(&format!("checkout {id}")).as_str()[..PROOF_CHARS].into(),
        ))
    }

    pub async fn checkout(self, token: &CheckoutToken) -> Result<Checkout> {
        let order = self.order_behind(token).await?.into_inner();
        let people =
            self.users.get_many([Some(order.user), order.merchant].into_iter().flatten().collect()).await?;
        Ok(Checkout {
            status: order.status_at(self.core.now()),
            is_open: people.values().all(|person| person.is_active()),
            order,
        })
    }

    /// It can come late, and be corrected until the order is verified. Giving the same one again changes nothing.
    pub async fn submit_at_checkout(self, token: &CheckoutToken, utr: &Utr) -> Result<()> {
        let plan = || async {
            let mut order = self.order_behind(token).await?;
            let mut change = self.core.change();
            submit(&mut change, &mut order, utr, None, true)?;
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    async fn order_behind(self, CheckoutToken(id, proof): &CheckoutToken) -> Result<Stored<Order>> {
        // Digests compare in constant time.
        if Digest::of(proof) != Digest::of(self.checkout_token(*id)?.1) {
            return Err(Error::not_found("Order"));
        }
        self.order_in(Scope::Everything, *id).await
    }
}
