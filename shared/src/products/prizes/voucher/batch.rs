//! A bulk campaign's codes. Each is derived from its place with the data key, so they can be listed
//! again although the table holds only their digests.

use std::{
    collections::HashSet,
    ops::Range,
    time::{Duration, Instant},
};

use alloy_primitives::hex;
use serde::{Deserialize, Serialize};

use super::{Code, MakeCodes, Voucher, Vouchers, code::Pointer};
use crate::base::{error::Error, error::Result, id::VoucherId};
use crate::kernel::store::{Key, Record, Stored};
use crate::kernel::write::Plan;

/// With the batch's own item, this fills a transaction.
const CODES_PER_TRANSACTION: u32 = 99;
/// After this a run hands the rest to a new task.
const TIME_BUDGET: Duration = Duration::from_secs(300);

#[derive(Serialize, Deserialize)]
pub(super) struct Batch {
    pub voucher: VoucherId,
    /// Each code has a place in the batch. Those below this have been tried.
    tried: u32,
    /// The places whose code was taken already.
    skipped: Vec<u32>,
}

impl Record for Batch {
    const TYPE: &'static str = "voucher_batch";

    fn key(&self) -> Key {
        Key::voucher_batch(self.voucher)
    }
}

impl Batch {
    pub fn made(&self) -> u32 {
        self.tried - self.skipped.len() as u32
    }
}

impl Vouchers<'_> {
    pub(crate) async fn make_codes(self, id: VoucherId) -> Result<()> {
        let started = Instant::now();
        while self.core.write(|| self.plan_more_codes(id)).await? {
            if started.elapsed() > TIME_BUDGET {
                return self.core.enqueue(&MakeCodes(id)).await;
            }
        }
        Ok(())
    }

    /// Says whether there was anything to do.
    async fn plan_more_codes(self, id: VoucherId) -> Plan<bool> {
        let key = Key::voucher(id);
        let mut change = self.core.change();
        let (voucher, mut batch) =
            tokio::try_join!(self.core.store().require::<Voucher>(&key), self.batch(id))?;
        let wanted = (voucher.bulk_quantity() - batch.made()).min(CODES_PER_TRANSACTION);
        if wanted == 0 || voucher.is_deleted {
            return Ok((change, false));
        }
        let places = batch.tried..batch.tried + wanted;
        let pointers: Vec<_> = places
            .clone()
            .map(|place| self.code_at(&voucher, place).and_then(|code| self.pointer(id, &code)))
            .collect::<Result<_>>()?;
        let taken = self.core.store().get_many::<Pointer>(pointers.iter().map(Record::key).collect()).await?;
        let mut taken: HashSet<_> = taken.iter().map(|pointer| pointer.key()).collect();
        for (place, pointer) in places.zip(pointers) {
            if taken.insert(pointer.key()) { change.insert(&pointer) } else { batch.skipped.push(place) }
        }
        batch.tried += wanted;
        change.save(&batch);
        Ok((change, true))
    }

    /// The codes at some of the places, each with whether it is spent. `None` past the last.
    pub(crate) async fn codes(self, id: VoucherId, places: Range<u32>) -> Result<Option<Vec<(Code, bool)>>> {
        let (voucher, batch) = tokio::try_join!(self.stored(id), self.batch(id))?;
        if places.start >= batch.tried {
            return Ok(None);
        }
        let places =
            (places.start..places.end.min(batch.tried)).filter(|place| !batch.skipped.contains(place));
        let codes = places.map(|place| self.code_at(&voucher, place)).collect::<Result<Vec<_>>>()?;
        let pointers = self
            .core
            .store()
            .get_many::<Pointer>(
                codes.iter().map(|code| Ok(self.pointer(id, code)?.key())).collect::<Result<_>>()?,
            )
            .await?;
        Ok(Some(
            codes
                .into_iter()
                .zip(pointers)
                .map(|(code, pointer)| (code, pointer.is_spent == Some(true)))
                .collect(),
        ))
    }

    async fn batch(self, voucher: VoucherId) -> Result<Stored<Batch>> {
        self.core
            .store()
            .get_or(&Key::voucher_batch(voucher), || Batch { voucher, tried: 0, skipped: Vec::new() })
            .await
    }

    fn code_at(self, voucher: &Voucher, place: u32) -> Result<Code> {
        let bytes =
            hex::decode(self.core.data_key()?.digest(&format!("bulk code {} {place}", voucher.id)).as_str())
                .map_err(Error::internal)?;
        Ok(Code::from_bytes(voucher.code_prefix.as_deref(), &bytes[..voucher.bulk_code_length as usize]))
    }

    fn pointer(self, voucher: VoucherId, code: &Code) -> Result<Pointer> {
        Ok(Pointer { code: code.digest(&*self.core.data_key()?), voucher, is_spent: Some(false) })
    }
}
