//! The words by which a title or a cell gives away what its column holds.
//!
//! Those that are not English are machine-translated. A column whose title is in none of these lists is still
//! judged by its cells.

use std::{collections::HashMap, sync::OnceLock};

use heck::ToSnakeCase;
use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

/// A word of this many letters is also found inside another, as `betrag` is in `Nettobetrag`.
const STEM_LETTERS: usize = 6;
/// A longer text is a sentence, and neither a title nor a label.
const LABEL_BYTES: usize = 120;

/// A short text in lower case, without accents, digits or punctuation.
#[derive(Default)]
pub struct Words(Vec<String>);

/// Its entries are parted by spaces.
pub struct Vocabulary(&'static str, OnceLock<Entries>);

struct Entries {
    /// Each with its place in the list.
    ranks: HashMap<String, usize>,
    stems: Vec<String>,
}

fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.into();
    }
    text.nfkd().filter(|c| !is_combining_mark(*c)).collect()
}

impl Words {
    pub fn of(text: &str) -> Self {
        let text = if text.len() > LABEL_BYTES { String::new() } else { fold(text).to_snake_case() };
        Self(
            text.split(|c: char| !c.is_alphabetic())
                .filter(|word| !word.is_empty())
                .map(String::from)
                .collect(),
        )
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Whether the words, run together, are an entry. Returns its place in the list.
    pub fn rank_in(&self, names: &Vocabulary) -> Option<usize> {
        names.entries().ranks.get(&self.0.concat()).copied()
    }

    pub fn are(&self, names: &Vocabulary) -> bool {
        self.rank_in(names).is_some()
    }

    pub fn have(&self, vocabulary: &Vocabulary) -> bool {
        let has_a_stem = |word: &String| vocabulary.entries().stems.iter().any(|stem| word.contains(stem));
        self.are(vocabulary) || self.0.iter().any(|word| vocabulary.has(word) || has_a_stem(word))
    }

    /// Whether the last word is of `vocabulary`, and does not follow one of `unless_after`.
    pub fn end_in(&self, vocabulary: &Vocabulary, unless_after: &Vocabulary) -> bool {
        let mut backwards = self.0.iter().rev();
        backwards.next().is_some_and(|last| vocabulary.has(last))
            && !backwards.any(|word| unless_after.has(word))
    }

    /// Whether they are of `vocabulary`, apart from `fillers`.
    pub fn are_only(&self, vocabulary: &Vocabulary, fillers: &Vocabulary) -> bool {
        let rest = Self(self.0.iter().filter(|word| !fillers.has(word)).cloned().collect());
        self.are(vocabulary)
            || rest.are(vocabulary)
            || (rest.count() > 0 && rest.0.iter().all(|word| vocabulary.has(word)))
    }
}

impl Vocabulary {
    fn has(&self, word: &str) -> bool {
        self.entries().ranks.contains_key(word)
    }

    fn entries(&self) -> &Entries {
        let entries = || self.0.split_whitespace().map(fold);
        // Chinese, Japanese, Korean and Thai put no spaces between their words.
        let is_stem = |entry: &String| entry.chars().count() >= STEM_LETTERS || entry.as_str() >= "\u{e00}";
        self.1.get_or_init(|| Entries {
            ranks: entries().zip(0..).collect(),
            stems: entries().filter(is_stem).collect(),
        })
    }
}

macro_rules! vocabularies {
    ($($(#[$doc:meta])* $name:ident = $entries:literal;)*) => {
        $($(#[$doc])* pub static $name: Vocabulary = Vocabulary($entries, OnceLock::new());)*
    };
}

vocabularies! {
    /// Whole titles. A list may fill either of two such columns in each row.
    RECIPIENT_TITLES = "to email emailaddress mail address recipient recipientemail recipientemailaddress recipientaddress
        receiver receiveremail receiveraddress payee payeeemail beneficiary wallet walletaddress toaddress destination
        emailphone emailoraddress paypalemail recipientidentifier";
    RECIPIENT = "email mail address recipient receiver payee beneficiary wallet empfänger adresse courriel destinataire
        bénéficiaire correo destinatario beneficiario ontvanger почта получатель 邮箱 收款人 メール 이메일 ईमेल";
    /// The address of someone who is not being paid.
    OTHER_PARTY = "from sender payer approver approved manager supervisor created prepared submitted owner cc referrer
        customer buyer client purchaser contract";

    AMOUNT = "amount amt total sum value net gross pay payout payable payment due owed earnings salary wage wages commission
        unpaid outstanding takehome reward prize award stipend honorarium reimbursement winnings
        usd usdc dollars betrag summe gesamt netto brutto lohn gehalt montant brut salaire importe monto neto bruto pago
        valor líquido importo lordo bedrag belopp beløb kwota částka tutar jumlah сумма сума итого المبلغ राशि 金额 金額 금액 จำนวนเงิน";
    /// An amount that the one to pay is worked out from.
    SIDE_AMOUNT = "tax taxes vat gst fee fees rate price bonus discount deduction deductions withholding withheld balance
        ytd previous paid sale sales order revenue turnover lifetime annual advance tip tips expenses steuer mwst tva iva impuesto imposto налог 税";
    /// A number that is no money.
    COUNT = "id no nr num number code zip postal postcode phone mobile tel date day days week weeks month months year period
        hours hrs qty quantity units count row line index rank position age score points items orders clicks views percent
        reference ref terms grade method stunden heures horas nummer numéro datum fecha";
    /// `Pay this month` is no month.
    DURING = "this last per for to of in";
    /// A title that leaves no doubt that its column is the one to pay.
    PLAIN_AMOUNT = "amount amountusd amountusdc amountdue payoutamount paymentamount payout netpay betrag montant importe";

    /// Whole titles, and the first that a file has counts.
    REFERENCE_TITLES = "reference referencenumber referenceid ref invoice invoicenumber invoiceid invoiceno";
    MESSAGE_TITLES = "message note notetorecipient memo";
    /// In Wise's layout it is for the recipient's eyes. Anywhere else it is the sender's own reference.
    PAYMENT_REFERENCE = "paymentreference";
    WISE = "amountcurrency sourcecurrency targetcurrency";
    SAFE = "tokentype tokenaddress";

    CURRENCY = "currency ccy währung devise moneda divisa moeda valuta waluta валюта 货币 币种 通貨 통화 मुद्रा العملة";
    /// These mean a currency only in a title that says little else.
    TOKEN = "cur curr token asset coin symbol ticker denomination contractaddress";
    NETWORK = "network chain blockchain netzwerk réseau сеть 网络";
    QUALIFIERS = "payment payout pay wallet destination target id name code type contract address";
    /// Besides the codes of ISO 4217.
    OTHER_CURRENCIES = "eth ether weth btc bitcoin wbtc usdt tether dai busd pyusd usdbc eurc sol matic pol bnb trx xrp ltc avax
        arb op ada doge ton rmb euro euros yen pound pounds sterling rupee rupees peso pesos yuan naira franc francs
        canadian australian singapore zealand kong rs kr zł kč руб грн 円 元 원 cent cents centavos wei gwei micros thousands millions";
    /// As a word or a name in small letters, these are no currency.
    ALSO_WORDS = "all top try cup mad pen bob gel sos ron sol ada ton pol dai mop op";
    DOLLARS = "usd usdc dollar dollars";
    ABOUT_DOLLARS = "us u s united states coin on base in";
    NETWORKS = "base basesepolia sepolia ethereum mainnet polygon arbitrum optimism solana tron avalanche bsc bnb binance gnosis
        celo stellar linea zksync erc trc bep eip";
    ABOUT_NETWORKS = "network chain smart one pos op c era";
    /// What an amount's title may say in brackets without naming a unit.
    NO_UNIT = "in net gross due to pay total required dollars us usd usdc after before incl excl including excluding final ttc ht this
        q w h january february march april may june july august september october november december
        jan feb mar apr jun jul aug sep sept oct nov dec";
    /// In the title of a column of addresses, these often just mean that they start with `0x`.
    ETHEREUM = "eth ethereum erc evm";

    STATUS = "status statut estado stato situação durum статус الحالة स्थिति 状态 状態 狀態 ステータス 상태 สถานะ";
    /// It has been paid, or is not to be.
    SETTLED = "paid sent done complete completed settled processed success succeeded rejected declined denied cancelled canceled
        void voided failed refunded returned reversed hold deduction chargeback clawback disputed duplicate blocked donotpay bezahlt ausgezahlt erledigt abgelehnt
        storniert payé payée réglé refusé rejeté annulé pagado pagada rechazado cancelado pago paga rejeitado pagato rifiutato
        annullato betaald afgewezen betald betalt maksettu zapłacone opłacone zaplaceno fizetve plătit ödendi reddedildi dibayar lunas
        đãthanhtoán оплачено оплачен выплачено отклонено сплачено πληρώθηκε שולם مدفوع مرفوض भुगतानकिया 已付 已付款 已支付 已拒绝
        支払済 支払済み 支払い済み 却下 지급완료 จ่ายแล้ว";
    OPEN = "unpaid notpaid due overdue pending approved open new ready scheduled draft waitingclaim expired offen ausstehend
        genehmigt enattente impayé pendiente aprobado pendente ожидает 未付 未支付 未払い";
    ABOUT_STATUSES = "already fully partly partially in full on payment by date am le bereits déjà ya já";

    TOTAL = "total totals subtotal sum summe gesamt totaal totale razem toplam итого всего 合计 合計 총계";
}
