//! What an operation says about itself on the chain, so that a restored table can tell what it paid.
//!
//! It holds ids and row numbers, and nothing that names a person. After the first byte, each leg is a byte of
//! flags and then what those announce. The first byte is 5. Format 3 wrote 1 to 4, and those are read too.

use super::{Leg, Settles};
use crate::base::id::{PaymentId, PayoutId, TransferId, UserId};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Memo {
    pub legs: Vec<MemoLeg>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct MemoLeg {
    /// `None` for a payout's row, which its index names.
    pub transfer: Option<TransferId>,
    pub settles: Settles,
    /// A Safe can be reached only through its user's id, which a restore may have lost.
    pub recipient: Option<UserId>,
    /// The claimant had it sent to somebody else.
    pub is_passed_on: bool,
}

const VERSION: u8 = 5;
const HAS_RECIPIENT: u8 = 1;
const IS_PASSED_ON: u8 = 2;
/// The upper half of the flags says what the leg settles.
const NOTHING: u8 = 1;
const PAYMENT: u8 = 2;
const ROW: u8 = 3;
const DEPOSIT: u8 = 4;
const ROW_OF_SAME_PAYOUT: u8 = 5;

impl Memo {
    pub(crate) fn write(legs: &[Leg]) -> Vec<u8> {
        let (mut bytes, mut last_payout) = (vec![VERSION], None);
        for leg in legs {
            let own = leg.transfer.to_bytes();
            let (kind, names) = match leg.settles {
                Settles::Nothing => (NOTHING, own.to_vec()),
                Settles::Payment(id) => (PAYMENT, [own, id.to_bytes()].concat()),
                Settles::Deposit(id) => (DEPOSIT, [own, id.to_bytes()].concat()),
                Settles::Row(id, index) => {
                    let index = u16::try_from(index).unwrap_or(u16::MAX).to_be_bytes();
                    match last_payout.replace(id) == Some(id) {
                        true => (ROW_OF_SAME_PAYOUT, index.to_vec()),
                        false => (ROW, [&id.to_bytes()[..], &index].concat()),
                    }
                }
            };
            let flags = leg.to.user.map_or(0, |_| HAS_RECIPIENT) | leg.claimant.map_or(0, |_| IS_PASSED_ON);
            bytes.push(kind << 4 | flags);
            bytes.extend(names);
            bytes.extend(leg.to.user.into_iter().flat_map(UserId::to_bytes));
        }
        bytes
    }

    pub fn read(mut bytes: &[u8]) -> Option<Self> {
        let ([version], bytes) = (take(&mut bytes)?, &mut bytes);
        // Format 3 named the transfer and what it settled once, and gave each leg an index.
        let whole = if version == VERSION { None } else { Some((take(bytes)?, settled(version, bytes)?)) };
        let (mut legs, mut last_payout) = (Vec::new(), None);
        while let Some([flags]) = take(bytes) {
            let (transfer, settles) = match (whole, flags >> 4) {
                (Some((_, Settles::Row(payout, _))), _) => (None, row(payout, bytes)?),
                (Some((transfer, settles)), _) => take::<2>(bytes).map(|_| (Some(transfer), settles))?,
                (None, ROW) => (None, row(*last_payout.insert(PayoutId::from_bytes(take(bytes)?)), bytes)?),
                (None, ROW_OF_SAME_PAYOUT) => (None, row(last_payout?, bytes)?),
                (None, kind) => (Some(take(bytes)?), settled(kind, bytes)?),
            };
            let recipient =
                if flags & HAS_RECIPIENT == 0 { None } else { Some(UserId::from_bytes(take(bytes)?)) };
            let transfer = transfer.map(TransferId::from_bytes);
            legs.push(MemoLeg { transfer, settles, recipient, is_passed_on: flags & IS_PASSED_ON != 0 });
        }
        // It gave a call no leg.
        if let Some((transfer, settles)) = whole.filter(|_| legs.is_empty()) {
            let transfer = Some(TransferId::from_bytes(transfer));
            legs.push(MemoLeg { transfer, settles, recipient: None, is_passed_on: false });
        }
        Some(Self { legs })
    }

    pub(crate) fn payouts(&self) -> Vec<PayoutId> {
        let mut payouts: Vec<_> = self.legs.iter().filter_map(|leg| Some(leg.settles.row()?.0)).collect();
        payouts.dedup();
        payouts
    }

    /// Those of its transfers, and of what they settle.
    pub(crate) fn ids(&self) -> Vec<String> {
        let settled = |leg: &MemoLeg| match leg.settles {
            Settles::Nothing => None,
            Settles::Payment(id) => Some(id.into()),
            Settles::Row(id, _) => Some(id.into()),
            Settles::Deposit(id) => Some(id.into()),
        };
        let ids = self.legs.iter().flat_map(|leg| [leg.transfer.map(String::from), settled(leg)]);
        let mut ids: Vec<_> = ids.flatten().collect();
        ids.dedup();
        ids
    }
}

fn settled(kind: u8, bytes: &mut &[u8]) -> Option<Settles> {
    Some(match kind {
        NOTHING => Settles::Nothing,
        PAYMENT => Settles::Payment(PaymentId::from_bytes(take(bytes)?)),
        ROW => Settles::Row(PayoutId::from_bytes(take(bytes)?), 0),
        DEPOSIT => Settles::Deposit(TransferId::from_bytes(take(bytes)?)),
        _ => return None,
    })
}

fn row(payout: PayoutId, bytes: &mut &[u8]) -> Option<Settles> {
    Some(Settles::Row(payout, u16::from_be_bytes(take(bytes)?).into()))
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (taken, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*taken)
}

/// Memos stay on the chain for ever, so their bytes must never change.
#[cfg(test)]
mod tests {
    use super::{Leg, Memo, MemoLeg, PaymentId, PayoutId, Settles, TransferId, UserId};
    use crate::base::money::Usdc;
    use crate::products::wallet::transfer::Party;

    const TRANSFER: [u8; 16] = [0xaa; 16];
    const SETTLED: [u8; 16] = [0xbb; 16];
    const USER: [u8; 16] = [0xcc; 16];

    fn rows() -> Vec<MemoLeg> {
        let row = |index| Settles::Row(PayoutId::from_bytes(SETTLED), index);
        vec![
            MemoLeg { transfer: None, settles: row(258), recipient: None, is_passed_on: true },
            MemoLeg {
                transfer: None,
                settles: row(7),
                recipient: Some(UserId::from_bytes(USER)),
                is_passed_on: false,
            },
        ]
    }

    fn single(settles: Settles) -> MemoLeg {
        MemoLeg {
            transfer: Some(TransferId::from_bytes(TRANSFER)),
            settles,
            recipient: None,
            is_passed_on: false,
        }
    }

    #[test]
    fn a_memo_has_these_bytes() {
        let singles = [Settles::Nothing, Settles::Payment(PaymentId::from_bytes(SETTLED))].map(single);
        let memo = Memo { legs: [singles.into(), rows()].concat() };
        let leg = |leg: &MemoLeg| Leg {
            transfer: TransferId::from_bytes(TRANSFER),
            to: Party { address: Default::default(), user: leg.recipient },
            amount: Usdc::CENT,
            claimant: leg.is_passed_on.then(UserId::generate),
            settles: leg.settles,
            reserve: Usdc::CENT,
            is_address_row: false,
            has_reverted: false,
            failure: None,
        };
        let bytes = [
            &[5, 0x10][..],
            &TRANSFER,
            &[0x20],
            &TRANSFER,
            &SETTLED,
            &[0x32],
            &SETTLED,
            &[1, 2, 0x51, 0, 7],
            &USER,
        ]
        .concat();
        assert_eq!(Memo::write(&Vec::from_iter(memo.legs.iter().map(leg))), bytes);
        assert_eq!(Memo::read(&bytes), Some(memo));
        assert_eq!(Memo::read(&bytes[..bytes.len() - 1]), None);
    }

    #[test]
    fn the_memos_of_format_3_are_read() {
        let read = |parts: &[&[u8]]| Memo::read(&parts.concat()).unwrap().legs;
        assert_eq!(read(&[&[3], &TRANSFER, &SETTLED, &[2, 1, 2], &[1, 0, 7], &USER]), rows());
        let returned = single(Settles::Deposit(TransferId::from_bytes(SETTLED)));
        assert_eq!(read(&[&[4], &TRANSFER, &SETTLED, &[0, 0, 0]]), [returned]);
        assert_eq!(read(&[&[1], &TRANSFER]), [single(Settles::Nothing)]);
    }
}
