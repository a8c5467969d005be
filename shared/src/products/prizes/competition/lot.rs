//! From a seed to the winning positions. `docs/draws.md` specifies it.

use std::collections::BTreeSet;

use crate::base::secret::Digest;

/// Different positions below `tickets`, each as likely as any other.
pub(super) fn positions(seed: &str, tickets: u32, winners: usize) -> Vec<u32> {
    let throws = (0_u64..).filter_map(|counter| {
        u64::from_str_radix(&Digest::of(format!("{seed} {counter}")).as_str()[..16], 16).ok()
    });
    let mut seen = BTreeSet::new();
    throws
        .filter_map(|throw| fair(throw, tickets))
        .filter(|position| seen.insert(*position))
        .take(winners.min(tickets as usize))
        .collect()
}

/// `None` for a throw among the highest few, which would favour the low positions.
fn fair(throw: u64, tickets: u32) -> Option<u32> {
    let (throw, tickets) = (u128::from(throw), u128::from(tickets));
    (throw < (1 << 64) / tickets * tickets).then_some((throw % tickets) as u32)
}

#[cfg(test)]
mod tests {
    use super::{fair, positions};

    #[test]
    fn a_throw_that_would_bias_the_draw_is_thrown_again() {
        assert_eq!([u64::MAX - 1, u64::MAX].map(|throw| fair(throw, 3)), [Some(2), None]);
        assert_eq!(fair(u64::MAX, 4), Some(3));
    }

    #[test]
    fn no_ticket_wins_twice_and_each_wins_about_as_often() {
        let mut all = positions("seed", 5, 9);
        all.sort_unstable();
        assert_eq!(all, [0, 1, 2, 3, 4]);
        let mut wins = [0; 7];
        (0..7000).for_each(|seed| wins[positions(&seed.to_string(), 7, 1)[0] as usize] += 1);
        assert!(wins.iter().all(|wins| (900..1100).contains(wins)), "{wins:?}");
    }
}
