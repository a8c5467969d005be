//! What tickets cost a player: entitlements first, then credit, then cash.

use super::{Category, Terms};
use crate::base::money::Pounds;
use crate::products::prizes::{Discount, Entitlements};

impl Entitlements {
    /// Takes out what pays for some of `quantity` tickets. Returns that, and the price that is left.
    pub(super) fn spend_on(&mut self, terms: &Terms, quantity: u32) -> (Self, Pounds) {
        if terms.price == Pounds::ZERO {
            return (Self::default(), Pounds::ZERO);
        }
        let is_raffle = !matches!(terms.category, Category::MiniGame | Category::InstantWin);
        let raffle_tickets = if is_raffle { self.raffle_tickets.min(quantity) } else { 0 };
        let free_entries = self.free_entries.min(quantity - raffle_tickets);
        self.raffle_tickets -= raffle_tickets;
        self.free_entries -= free_entries;
        let price = terms.price * (quantity - raffle_tickets - free_entries);
        let (discount, off) = self.spend_best_discount(price).unzip();
        (
            Self { free_entries, raffle_tickets, discounts: discount.into_iter().collect() },
            price - off.unwrap_or_default(),
        )
    }

    /// Returns the part of a discount that is used, and what it takes off.
    fn spend_best_discount(&mut self, price: Pounds) -> Option<(Discount, Pounds)> {
        let worth = |discount: &Discount| match *discount {
            Discount::BasisPoints(points) => price.share(points),
            Discount::Fixed(amount) => amount.min(price),
        };
        let (best, off) = self
            .discounts
            .iter()
            .map(worth)
            .enumerate()
            .max_by_key(|(_, off)| *off)
            .filter(|(_, off)| *off > Pounds::ZERO)?;
        Some(match self.discounts.remove(best) {
            Discount::Fixed(amount) => {
                self.discounts.extend((amount > off).then(|| Discount::Fixed(amount - off)));
                (Discount::Fixed(off), off)
            }
            percentage => (percentage, off),
        })
    }

    pub(super) fn restore(&mut self, spent: &Self) {
        self.free_entries = self.free_entries.saturating_add(spent.free_entries);
        self.raffle_tickets = self.raffle_tickets.saturating_add(spent.raffle_tickets);
        self.discounts.extend(&spent.discounts);
    }
}
