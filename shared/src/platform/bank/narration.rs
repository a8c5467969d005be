//! What a row's narration says. The bank writes its first words, and the payer can write much of the rest.

use super::{
    Utr,
    cells::{self, Side},
};

const UPI: [&str; 7] = ["UPI", "UPIAB", "UPIAR", "UPIIN", "UPIOUT", "UPIINTENT", "IMPS"];
/// What else a bank puts ahead of the UTR or the other party's name.
const LEAD_INS: [&str; 31] = [
    "BY", "TO", "TRANSFER", "TRF", "TFR", "TRTR", "DEP", "MPAY", "MB", "ATM", "MONEY", "PAYMENT", "PAID",
    "SENT", "RECEIVED", "VIA", "CR", "CREDIT", "CREDITED", "IN", "INWARD", "OUT", "P2A", "P2M", "P2P", "REF",
    "RRN", "UTR", "NO", "TXN", "ID",
];
const DEBITS: [&str; 9] =
    ["DR", "DEBIT", "DEBITED", "WDL", "WITHDRAWAL", "REFUND", "OUTWARD", "UPIOUT", "UPIAR"];
const REVERSALS: [&str; 7] = ["REV", "RVSL", "REVERSAL", "REVERSED", "RET", "RETURNED", "REFUNDED"];

pub struct Narration<'a> {
    text: &'a str,
    words: Vec<String>,
    /// How many words at the start are the bank's.
    lead: usize,
}

impl<'a> Narration<'a> {
    pub fn new(text: &'a str) -> Self {
        let words = cells::words(text);
        let is_known = |word: &&String| {
            [&UPI[..], &LEAD_INS, &DEBITS, &REVERSALS].iter().any(|known| known.contains(&word.as_str()))
        };
        // In `UPI-DR RAO-…` it is the payer's title.
        let upper = text.to_uppercase();
        let is_doctor = ["UPI-DR ", "UPI-DR.", "UPI/DR ", "UPI/DR."].iter().any(|start| {
            upper.strip_prefix(start).is_some_and(|name| name.trim_start().starts_with(char::is_alphabetic))
        });
        let lead = if is_doctor { 1 } else { words.iter().take_while(is_known).count() };
        Self { text, words, lead }
    }

    fn leads_with(&self, wanted: &[&str]) -> bool {
        cells::has_any(&self.words[..self.lead], wanted)
    }

    pub fn is_upi(&self) -> bool {
        self.leads_with(&UPI) || (self.leads_with(&["RECEIVED"]) && cells::has_any(&self.words, &["UPI"]))
    }

    pub fn is_neft_or_rtgs(&self) -> bool {
        !self.leads_with(&UPI) && self.words.iter().any(|word| word.contains("NEFT") || word.contains("RTGS"))
    }

    /// The UTR in `UPI/CR/412345678901/…`.
    pub fn led_utr(&self) -> Option<Utr> {
        let word = self.words.get(self.lead)?;
        let is_led = self.leads_with(&UPI) || self.leads_with(&["UTR", "RRN"]) || word.starts_with("UPI");
        cells::utr_in_word(word).filter(|_| is_led || self.words.len() == 1)
    }

    pub fn utrs(&self) -> Vec<Utr> {
        cells::utrs(self.text)
    }

    /// Credit or debit, if the bank's own words say which.
    pub fn side(&self) -> Option<Side> {
        let lead = &self.words[..self.lead];
        // After `UPI`, `Paid to` may be the start of a note.
        let ahead_of_upi = lead.split(|word| UPI.contains(&word.as_str())).next().unwrap_or_default();
        let is_credit = self.leads_with(&[
            "CR", "CREDIT", "CREDITED", "BY", "DEP", "IN", "INWARD", "RECEIVED", "UPIAB", "UPIIN",
        ]);
        let is_outgoing = !is_credit && cells::has_any(ahead_of_upi, &["TO", "PAID", "SENT"]);
        if is_outgoing || self.leads_with(&DEBITS) || self.leads_with(&["OUT"]) {
            Some(Side::Debit)
        } else {
            is_credit.then_some(Side::Credit)
        }
    }

    /// Anywhere, so also in what a payer wrote.
    pub fn mentions_a_debit(&self) -> bool {
        cells::has_any(&self.words, &DEBITS)
            || self.words.windows(2).any(|pair| {
                pair[1] == "TO" && ["PAID", "SENT", "PAYMENT", "TRANSFER"].contains(&pair[0].as_str())
            })
    }

    pub fn is_reversal(&self) -> bool {
        self.leads_with(&REVERSALS)
            || cells::has_any(&self.words, &["RVSL", "REVERSAL", "REVERSED"])
            || self.text.split(['/', '-', ':']).any(|field| field.trim().eq_ignore_ascii_case("REV"))
    }
}
