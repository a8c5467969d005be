//! What can keep a row of a statement from verifying an order.

/// Why a row that may be a credit cannot be looked up.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Flaw {
    #[error("No 12-digit UTR was found in this row")]
    NoUtr,
    #[error(
        "A spreadsheet has turned the UTR into {0}, a number in scientific notation, and its digits are lost. Upload the bank's own file, or format the column as text"
    )]
    MangledUtr(String),
    #[error("This row has several 12-digit numbers, and nothing says which is the UTR")]
    AmbiguousUtr,
    #[error("The amount {0} cannot be read as one number of rupees")]
    UnreadableAmount(String),
    #[error("It is not clear whether this row is a credit or a debit")]
    UnknownSide,
    #[error("This row has a date, and no amount that can be read")]
    NoAmount,
    #[error("The running balance does not move by this row's amount")]
    BalanceDisagrees,
    #[error("Some or all of this payment was refunded")]
    Refunded,
    #[error("This row has more cells than the header, and no single reading: a cell needs quotes")]
    ExtraCells,
    #[error("This row has a stray quote, or is too long to be a row")]
    Malformed,
    #[error("This row's sheet has no header that can be read")]
    NoHeader,
    #[error("This row's status is \"{0}\", which is not known to mean success")]
    Unsuccessful(String),
    #[error("This row is the reversal of another payment")]
    Reversal,
}
