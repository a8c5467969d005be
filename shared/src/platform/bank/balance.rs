//! The running balance, as a check on how the rows were read.
//!
//! It cannot overrule a row, since people filter and sort their statements. It only points one out.

use std::collections::HashSet;

/// One row, in paise.
#[derive(Debug, Clone, Copy)]
pub struct Step {
    /// Negative for a debit. `None` for a row that only states the balance, or could not be read.
    pub change: Option<i128>,
    pub balance: i128,
}

/// The places of the rows that their balance contradicts.
pub fn contradicted(steps: &[Step]) -> Vec<usize> {
    // Each row with its change, and with how far the balance moved from the row before it in time.
    let moves = |newest_first: bool| -> Vec<(usize, i128, i128)> {
        let pairs = (1..steps.len()).map(|at| if newest_first { (at - 1, at) } else { (at, at - 1) });
        pairs
            .filter_map(|(at, before)| {
                Some((at, steps[at].change?, steps[at].balance - steps[before].balance))
            })
            .collect()
    };
    let agreement = |moves: &Vec<(usize, i128, i128)>| {
        let count = |agrees: fn(i128, i128) -> bool| {
            moves.iter().filter(|(_, change, moved)| agrees(*change, *moved)).count()
        };
        (count(|change, moved| change == moved), count(|change, moved| change == -moved))
    };
    let Some(moves) = [moves(true), moves(false)].into_iter().max_by_key(agreement) else {
        return Vec::new();
    };

    let (agreeing, _) = agreement(&moves);
    let odd = moves.len() - agreeing;
    // A statement of credits alone has gaps where its debits were.
    let has_debits = moves.iter().any(|(_, change, _)| *change < 0);
    let states_its_opening = steps.first().is_some_and(|step| step.change.is_none());
    let is_whole = odd <= agreeing + usize::from(states_its_opening) && (has_debits || odd == 1);
    let balances: HashSet<_> = steps.iter().map(|step| step.balance).collect();
    let is_contradicted = |&(at, change, moved): &(usize, i128, i128)| {
        let follows_another_row = balances.contains(&(steps[at].balance - change));
        !follows_another_row && (change == -moved || is_whole)
    };
    moves.into_iter().filter(is_contradicted).map(|(at, ..)| at).collect()
}
