//! The keys of single items. `docs/data-model.md` lists the access patterns they serve.

use std::fmt::{self, Display};

use alloy_primitives::{Address, B256};

use crate::base::id::{
    ApplicationId, AuditId, CompetitionId, EndpointId, EntryId, EventId, JobId, KeyId, MailId, MovementId,
    OrderId, PaymentId, PayoutId, PlayerTransactionId, ProposalId, RecoveryId, Subject, TransferId, UserId,
    VoucherId,
};
use crate::base::{money::Currency, secret::Digest, time::Day, time::Month};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub struct Key {
    pub(super) pk: String,
    pub(super) sk: String,
}

impl Key {
    pub(super) fn new(pk: impl Display, sk: impl Display) -> Self {
        Self { pk: pk.to_string(), sk: sk.to_string() }
    }

    /// An item that has its partition to itself.
    fn alone(kind: &str, id: impl Display) -> Self {
        Self::new(format!("{kind}#{id}"), kind)
    }

    fn of_user(user: UserId, sk: impl Display) -> Self {
        Self::new(format!("USER#{user}"), sk)
    }

    pub fn user(user: UserId) -> Self {
        Self::of_user(user, "USER")
    }

    pub fn second_factor_failures(user: UserId) -> Self {
        Self::of_user(user, "FAILURES")
    }

    pub fn wallet(user: UserId) -> Self {
        Self::of_user(user, "WALLET")
    }

    /// `id` is its nonce, or on another network its transfer's id.
    pub fn operation(user: UserId, id: impl Display) -> Self {
        Self::of_user(user, format_args!("OPERATION#{id}"))
    }

    pub fn address_book(user: UserId) -> Self {
        Self::of_user(user, "ADDRESSES")
    }

    /// `ends` are the first and the last digits of the address.
    pub fn paid_address(user: UserId, ends: &str) -> Self {
        Self::of_user(user, format!("PAID#{ends}"))
    }

    pub fn former_holders(email: &Digest) -> Self {
        Self::alone("FORMER", email.as_str())
    }

    pub fn admission(email: &Digest) -> Self {
        Self::alone("ADMISSION", email.as_str())
    }

    /// Counts the companies that have an address among their members.
    pub fn invitations(email: &Digest) -> Self {
        Self::new(Self::admission(email).pk, "INVITATIONS")
    }

    pub fn team(company: UserId) -> Self {
        Self::of_user(company, "TEAM")
    }

    pub fn balance_alert(company: UserId) -> Self {
        Self::of_user(company, "LOWBALANCE")
    }

    pub fn recovery(id: RecoveryId) -> Self {
        Self::alone("RECOVERY", id)
    }

    pub fn incoming(user: UserId) -> Self {
        Self::of_user(user, "INCOMING")
    }

    pub fn daily_usage(user: UserId, day: Day) -> Self {
        Self::of_user(user, format!("USAGE#{day}"))
    }

    pub fn monthly_usage(user: UserId, month: Month) -> Self {
        Self::of_user(user, format!("USAGE#{month}"))
    }

    pub fn idempotency(user: UserId, key: &Digest) -> Self {
        Self::alone("IDEMPOTENCY", format!("{user}#{}", key.as_str()))
    }

    pub fn submission(token: &Digest) -> Self {
        Self::alone("FORM", token.as_str())
    }

    pub fn email(email: &str) -> Self {
        Self::alone("EMAIL", email)
    }

    pub fn password_failures(email: &str) -> Self {
        Self::new(Self::email(email).pk, "FAILURES")
    }

    pub fn mail_suppression(email: &str) -> Self {
        Self::new(Self::email(email).pk, "TROUBLE")
    }

    pub fn opt_out(mailbox: &Digest) -> Self {
        Self::alone("OPTOUT", mailbox.as_str())
    }

    pub fn mailed_link(token: &Digest) -> Self {
        Self::alone("LINK", token.as_str())
    }

    pub fn user_number(number: u32) -> Self {
        Self::alone("NUMBER", number)
    }

    pub fn username(username: &str) -> Self {
        Self::alone("USERNAME", username.to_lowercase())
    }

    pub fn web3auth(identity: &Digest) -> Self {
        Self::alone("WEB3AUTH", identity.as_str())
    }

    pub fn sign_in_codes(email: &str) -> Self {
        Self::alone("CODES", email)
    }

    pub fn claim_codes(payment: PaymentId) -> Self {
        Self::new(Self::payment(payment).pk, "CODES")
    }

    pub fn entry(entry: EntryId) -> Self {
        Self::alone("ENTRY", entry)
    }

    pub fn correction(entry: EntryId) -> Self {
        Self::new(Self::entry(entry).pk, "CORRECTION")
    }

    pub fn reversal(entry: EntryId) -> Self {
        Self::new(Self::entry(entry).pk, "REVERSAL")
    }

    pub fn address(address: Address) -> Self {
        Self::alone("ADDRESS", format!("{address:#x}"))
    }

    pub fn transfer(transfer: TransferId) -> Self {
        Self::alone("TRANSFER", transfer)
    }

    pub fn deposit(tx_hash: B256, position: u64) -> Self {
        Self::alone("DEPOSIT", format!("{tx_hash}#{position}"))
    }

    pub fn payment(payment: PaymentId) -> Self {
        Self::alone("PAYMENT", payment)
    }

    pub fn claim_token(token: &Digest) -> Self {
        Self::alone("CLAIM", token.as_str())
    }

    pub fn api_keys(user: UserId) -> Self {
        Self::of_user(user, "KEYS")
    }

    pub fn key_usage(key: KeyId, day: Day) -> Self {
        Self::alone("KEYUSAGE", format!("{key}#{day}"))
    }

    pub fn reference(user: UserId, reference: &str) -> Self {
        Self::alone("SENDERREF", format!("{user}#{reference}"))
    }

    pub fn approval_policy(user: UserId) -> Self {
        Self::of_user(user, "POLICY")
    }

    pub fn policy_proposal(proposal: ProposalId) -> Self {
        Self::alone("PROPOSAL", proposal)
    }

    pub fn unapproved_total(user: UserId) -> Self {
        Self::of_user(user, "UNAPPROVED")
    }

    /// Hours are counted from 1970.
    pub fn unapproved_in_hour(user: UserId, hour: i64) -> Self {
        Self::of_user(user, format!("UNAPPROVED#{hour}"))
    }

    pub fn email_rows(user: UserId, day: Day) -> Self {
        Self::of_user(user, format!("EMAILROWS#{day}"))
    }

    pub fn payout(payout: PayoutId) -> Self {
        Self::alone("PAYOUT", payout)
    }

    pub fn payout_counts(payout: PayoutId) -> Self {
        Self::new(Self::payout(payout).pk, "COUNTS")
    }

    pub fn payout_source(payout: PayoutId) -> Self {
        Self::new(Self::payout(payout).pk, "SOURCE")
    }

    pub fn payout_redrafts(payout: PayoutId) -> Self {
        Self::new(Self::payout(payout).pk, "REDRAFTS")
    }

    pub fn payout_upload(payout: PayoutId, part: u32) -> Self {
        Self::alone("UPLOAD", format!("{payout}#{part}"))
    }

    pub fn column_choices(user: UserId, header: &Digest) -> Self {
        Self::of_user(user, format!("COLUMNS#{}", header.as_str()))
    }

    pub fn payout_review(payout: PayoutId) -> Self {
        Self::new(Self::payout(payout).pk, "REVIEW")
    }

    /// Each has a partition of its own, so that a large upload is not bound by one partition's rate.
    pub fn payout_chunk(payout: PayoutId, chunk: u32) -> Self {
        Self::alone("CHUNK", format!("{payout}#{chunk}"))
    }

    pub fn paid_list(user: UserId, rows: &Digest) -> Self {
        Self::of_user(user, format!("PAIDLIST#{}", rows.as_str()))
    }

    pub fn screening_list() -> Self {
        Self::new("SCREENING", "LIST")
    }

    pub fn ofac_list() -> Self {
        Self::new("SCREENING", "OFAC")
    }

    pub fn screening_shard(shard: u8) -> Self {
        Self::alone("SCREENED", shard)
    }

    pub fn held_deposit(deposit: TransferId) -> Self {
        Self::new(Self::transfer(deposit).pk, "HELD")
    }

    pub fn movement(movement: MovementId) -> Self {
        Self::alone("MOVEMENT", movement)
    }

    pub fn journal(user: UserId) -> Self {
        Self::new(format!("VAULT#{user}"), "JOURNAL")
    }

    pub fn bank_reference(reference: &str) -> Self {
        Self::alone("REFERENCE", reference)
    }

    pub fn rates() -> Self {
        Self::new("RATES", "RATES")
    }

    pub fn card_charge(purchase: impl Display) -> Self {
        Self::alone("CHARGE", purchase)
    }

    pub fn shortfall(user: UserId, currency: Currency) -> Self {
        Self::of_user(user, format!("SHORTFALL#{currency}"))
    }

    pub fn conversion_usage(user: UserId, day: Day) -> Self {
        Self::of_user(user, format!("CONVERTED#{day}"))
    }

    pub fn incidents(day: Day) -> Self {
        Self::alone("INCIDENTS", day)
    }

    pub fn fulfilment(win: PlayerTransactionId) -> Self {
        Self::new(Self::player_transaction(win).pk, "FULFILMENT")
    }

    pub fn mail(mail: MailId) -> Self {
        Self::alone("MAIL", mail)
    }

    pub fn webhook_endpoints(owner: impl Display) -> Self {
        Self::alone("WEBHOOKS", owner)
    }

    pub fn user_webhook_endpoints(user: UserId) -> Self {
        Self::of_user(user, "WEBHOOKS")
    }

    pub fn webhook_delivery(endpoint: EndpointId, event: EventId) -> Self {
        Self::alone("DELIVERY", format!("{endpoint}#{event}"))
    }

    pub fn order(order: OrderId) -> Self {
        Self::alone("ORDER", order)
    }

    pub fn utr(scope: impl Display, utr: impl Display) -> Self {
        Self::alone("UTR", format!("{scope}#{utr}"))
    }

    pub fn application(application: ApplicationId) -> Self {
        Self::alone("APPLICATION", application)
    }

    pub fn integrity() -> Self {
        Self::new("INTEGRITY", "INTEGRITY")
    }

    pub fn pause() -> Self {
        Self::new("PAUSE", "PAUSE")
    }

    pub fn alerts() -> Self {
        Self::new("ALERTS", "ALERTS")
    }

    pub fn player(user: UserId) -> Self {
        Self::of_user(user, "PLAYER")
    }

    pub fn player_totals(user: UserId) -> Self {
        Self::of_user(user, "PLAYER#TOTALS")
    }

    pub fn player_transaction(player_transaction: PlayerTransactionId) -> Self {
        Self::alone("DEALING", player_transaction)
    }

    pub fn voucher(voucher: VoucherId) -> Self {
        Self::alone("VOUCHER", voucher)
    }

    pub fn voucher_uses(voucher: VoucherId) -> Self {
        Self::new(Self::voucher(voucher).pk, "USES")
    }

    pub fn voucher_batch(voucher: VoucherId) -> Self {
        Self::new(Self::voucher(voucher).pk, "BATCH")
    }

    pub fn redemption(voucher: VoucherId, user: UserId) -> Self {
        Self::of_user(user, format!("REDEEMED#{voucher}"))
    }

    pub fn voucher_code(code: &Digest) -> Self {
        Self::alone("CODE", code.as_str())
    }

    pub fn competition(competition: CompetitionId) -> Self {
        Self::alone("COMPETITION", competition)
    }

    pub fn lane(competition: CompetitionId, lane: u32) -> Self {
        Self::alone("LANE", format!("{competition}#{lane}"))
    }

    pub fn round(round: impl Display) -> Self {
        Self::alone("ROUND", round)
    }

    pub fn awards(round: impl Display) -> Self {
        Self::new(Self::round(round).pk, "AWARDS")
    }

    pub fn entrants(round: impl Display) -> Self {
        Self::new(Self::round(round).pk, "ENTRANTS")
    }

    pub fn competition_entry(purchase: PlayerTransactionId) -> Self {
        Self::new(Self::player_transaction(purchase).pk, "TICKETS")
    }

    pub fn win(payment: PlayerTransactionId) -> Self {
        Self::new(Self::player_transaction(payment).pk, "WIN")
    }

    pub fn roles() -> Self {
        Self::new("ROLES", "ROLES")
    }

    pub fn audit(record: AuditId) -> Self {
        Self::alone("AUDIT", record)
    }

    pub fn projection_state() -> Self {
        Self::new("VIEWS", "STATE")
    }

    /// Whose balance, hold or posting it is.
    pub(crate) fn account(&self) -> Option<(UserId, Currency)> {
        let (user, currency) = self.pk.strip_prefix("ACCOUNT#")?.split_once('#')?;
        user.parse().ok().zip(
            <Currency as strum::VariantArray>::VARIANTS
                .iter()
                .copied()
                .find(|known| known.to_string() == currency),
        )
    }

    pub(super) fn subject(&self) -> Option<Subject> {
        match self.pk.split_once('#').filter(|(kind, _)| *kind == self.sk)? {
            ("USER", id) => id.parse().ok().map(Subject::User),
            ("TRANSFER", id) => id.parse().ok().map(Subject::Transfer),
            ("PAYMENT", id) => id.parse().ok().map(Subject::Payment),
            ("MOVEMENT", id) => id.parse().ok().map(Subject::Movement),
            ("MAIL", id) => id.parse().ok().map(Subject::Mail),
            ("ORDER", id) => id.parse().ok().map(Subject::Order),
            ("DEALING", id) => id.parse().ok().map(Subject::PlayerTransaction),
            ("AUDIT", id) => id.parse().ok().map(Subject::Audit),
            _ => None,
        }
    }

    /// Orders the keys of sibling partitions as if they were in one.
    pub fn within_partition(self) -> impl Ord {
        self.sk
    }

    pub fn job(job: JobId) -> Self {
        Self::alone("JOB", job)
    }

    pub fn rate_window(policy: impl Display, source: &str, start_secs: i64) -> Self {
        Self::alone("RATE", format!("{policy}#{source}#{start_secs}"))
    }
}

impl Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.pk, self.sk)
    }
}
