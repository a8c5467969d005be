//! Ticket numbers: a keyed shuffle of the order in which tickets are sold, with nothing stored.
//!
//! It is a Feistel network over the smallest even number of bits that fits, repeated until it lands
//! in range. `docs/draws.md` specifies it.

use aws_lc_rs::digest::{SHA256, digest};

use super::{Competitions, RoundId};
use crate::base::error::Result;

const STEPS: u32 = 10;

pub(super) struct Numbering {
    /// Secret until the round is drawn.
    pub key: String,
    numbers: u32,
    half_bits: u32,
}

impl Numbering {
    fn new(key: String, numbers: u32) -> Self {
        Self { key, numbers, half_bits: numbers.next_power_of_two().ilog2().div_ceil(2).max(1) }
    }

    /// Serials count from 0, and ticket numbers from 1.
    pub fn number_of(&self, serial: u32) -> u32 {
        1 + self.walk(serial, |halves| {
            (0..STEPS).fold(halves, |(left, right), step| (right, left ^ self.mix(step, right)))
        })
    }

    pub fn serial_of(&self, number: u32) -> u32 {
        self.walk(number - 1, |halves| {
            (0..STEPS).rev().fold(halves, |(left, right), step| (right ^ self.mix(step, left), left))
        })
    }

    fn walk(&self, mut value: u32, shuffle: impl Fn((u32, u32)) -> (u32, u32)) -> u32 {
        assert!(value < self.numbers, "only a value that starts in range comes back to it");
        loop {
            let (left, right) = shuffle((value >> self.half_bits, value & self.mask()));
            value = left << self.half_bits | right;
            if value < self.numbers {
                return value;
            }
        }
    }

    fn mix(&self, step: u32, half: u32) -> u32 {
        let hash = digest(&SHA256, format!("{} {step} {half}", self.key).as_bytes());
        hash.as_ref().first_chunk().copied().map_or(0, u32::from_be_bytes) & self.mask()
    }

    fn mask(&self) -> u32 {
        (1 << self.half_bits) - 1
    }
}

impl Competitions<'_> {
    pub(super) fn numbering(self, round: RoundId, numbers: u32) -> Result<Numbering> {
        Ok(Numbering::new(
            self.core.data_key()?.digest(&format!("ticket numbers {round}")).as_str().into(),
            numbers,
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::Numbering;

    #[test]
    fn every_serial_has_its_own_number_and_can_be_found_from_it() {
        for numbers in [1, 2, 3, 4, 5, 16, 17, 255, 1000] {
            let numbering = Numbering::new("key".into(), numbers);
            let mut given: Vec<_> = (0..numbers).map(|serial| numbering.number_of(serial)).collect();
            assert!(given.iter().map(|number| numbering.serial_of(*number)).eq(0..numbers));
            assert!(numbers < 16 || !given.is_sorted());
            given.sort_unstable();
            assert!(given.into_iter().eq(1..=numbers));
        }
    }
}
