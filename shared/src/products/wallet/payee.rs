//! Whom to pay, and in what, as people type or paste it.

use std::fmt;

use alloy_primitives::Address;
use percent_encoding::percent_decode_str;

use crate::base::input::{Fields, Input, Value};
use crate::base::{decimal, email::Email, error::Error, error::Result, money::Usdc};
use crate::products::wallet::chain::Network;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Payee {
    Email(Email),
    Address(Address),
}

impl Payee {
    /// Reads an email address, `Name <address>`, a `mailto:` link, an account's address with or without
    /// its network before it, or an EIP-681 link, which may also name an amount. The error continues a sentence that starts with the field.
    pub fn parse(text: &str, network: Network) -> Result<(Self, Option<Usdc>), String> {
        let text = Value::Text(text.into()).into_text()?;
        if let Some(link) = after_scheme(&text, "ethereum:") {
            return payment_link(link, network).map(|(address, amount)| (Self::Address(address), amount));
        }
        let payee = if text.contains('@') || text.to_lowercase().contains("mailto:") {
            Self::Email(mailbox(&text)?)
        } else if after_scheme(&text, "0x").is_some() {
            Self::Address(address(&text)?)
        } else if let Some((prefix, rest)) = text.rsplit_once(':').filter(|(_, rest)| rest.starts_with("0x"))
        {
            if ![network.short_name(), &format!("eip155:{}", network.chain_id())]
                .contains(&&*prefix.to_lowercase())
            {
                return Err(format!(
                    "is an address on another network: this wallet pays only on {}",
                    network.title()
                ));
            }
            Self::Address(address(rest)?)
        } else if text.to_lowercase().ends_with(".eth") {
            return Err(
                "is a name, which cannot be looked up here: use the address that starts with 0x".into()
            );
        } else {
            return Err("must be an email address, or an address on Base that starts with 0x".into());
        };
        Ok((payee, None))
    }
}

/// Refuses each of a payment's `fields` that names another currency or another network, under whatever name
/// other payment APIs have for those. `path` leads to them in the request.
pub fn require_usdc_here(fields: &Fields, path: &str, network: Network) -> Result<()> {
    let problem = |(field, value): (String, Value)| {
        let text = value.into_code().unwrap_or_default();
        let name = field.to_lowercase().replace(['_', '-'], "");
        let ends_with_any = |endings: &[&str]| endings.iter().any(|ending| name.ends_with(ending));
        let problem = if ends_with_any(&["currency", "currencycode"])
            || ["asset", "coin", "symbol", "token", "tokenaddress", "tokensymbol"].contains(&&*name)
        {
            (!network.is_usdc(&text)).then(|| "must be USD or USDC, since nothing else can be paid".into())
        } else if ends_with_any(&["network", "networkid", "chain", "chainid"]) && name != "onchain" {
            (!network.is_called(&text)).then(|| {
                format!("must be {}, since this wallet pays only on {}", network.name(), network.title())
            })
        } else {
            None
        };
        Some((format!("{path}{field}"), problem?))
    };
    let problems: Vec<_> = fields.clone().into_pairs().filter_map(problem).collect();
    if problems.is_empty() { Ok(()) } else { Err(Error::invalid_fields(problems)) }
}

impl fmt::Display for Payee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Email(email) => email.fmt(f),
            Self::Address(address) => address.fmt(f),
        }
    }
}

fn after_scheme<'a>(text: &'a str, scheme: &str) -> Option<&'a str> {
    text.split_at_checked(scheme.len())
        .filter(|(start, _)| start.eq_ignore_ascii_case(scheme))
        .map(|(_, rest)| rest)
}

fn address(text: &str) -> Result<Address, String> {
    Address::read(Value::Text(text.into()))
}

fn mailbox(text: &str) -> Result<Email, String> {
    let text = text.trim_end_matches([',', ';']);
    let (name, inner) = text.strip_suffix('>').and_then(|text| text.rsplit_once('<')).unwrap_or(("", text));
    let address = match after_scheme(inner.trim(), "mailto:") {
        Some(link) => percent_decode_str(link.split('?').next().unwrap_or_default()).decode_utf8_lossy(),
        None => inner.into(),
    };
    // Mail programs repeat the address as its own name. Any other address there is a second recipient.
    let name_is_another_address =
        name.contains('@') && !name.to_lowercase().contains(&address.trim().to_lowercase());
    if name_is_another_address || name.contains('>') || address.matches('@').count() > 1 {
        return Err("has more than one email address: pay one person at a time".into());
    }
    address.parse()
}

/// `<address>[@<chain>]`, or `<token>[@<chain>]/transfer?address=<to>[&uint256=<micros>]`.
fn payment_link(link: &str, network: Network) -> Result<(Address, Option<Usdc>), String> {
    let link = after_scheme(link, "pay-").unwrap_or(link);
    let (path, query) = link.split_once('?').unwrap_or((link, ""));
    let (target, function) = path.split_once('/').unwrap_or((path, ""));
    let (target, chain) =
        target.split_once('@').map_or((target, None), |(target, chain)| (target, Some(chain)));
    if chain.is_some_and(|chain| chain.parse() != Ok(network.chain_id())) {
        return Err(format!("is a link for another network: this wallet pays only on {}", network.title()));
    }
    let parameter = |name: &str| {
        let mut values = form_urlencoded::parse(query.as_bytes()).filter(|(given, _)| given == name);
        match (values.next(), values.next()) {
            (_, Some(_)) => Err(format!("is a link that gives {name} twice")),
            (value, None) => Ok(value.map(|(_, value)| value.into_owned())),
        }
    };
    if parameter("value")?.is_some_and(|wei| wei != "0") {
        return Err("is a link that asks for ETH: this wallet pays only USDC".into());
    }
    match (function, address(target)?) {
        ("", to) => Ok((to, None)),
        ("transfer", token) if token == network.usdc() => {
            let to = address(&parameter("address")?.ok_or("is a link that names no recipient")?)?;
            let micros = parameter("uint256")?.map(|micros| decimal::parse(&micros, 0)).transpose();
            let micros = micros.map_err(|_| "is a link whose amount cannot be read")?;
            Ok((to, micros.filter(|micros| *micros > 0).map(Usdc::from_micros)))
        }
        ("transfer", _) => {
            Err(format!("is a link for another token: this wallet pays only USDC on {}", network.title()))
        }
        _ => Err("is a link that calls a contract, and not a payment".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::{Network, Payee};

    const TO: &str = "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed";

    fn parse(text: &str) -> Result<String, String> {
        let text = text.replace("TO", TO).replace("USDC", &Network::Mainnet.usdc().to_string());
        let (payee, amount) = Payee::parse(&text, Network::Mainnet)?;
        Ok(format!("{payee}{}", amount.map(|amount| format!(" {amount}")).unwrap_or_default())
            .replace(TO, "TO"))
    }

    #[test]
    fn what_people_paste_is_understood() {
        let cases = [
            (" Ben@Example.com ", "ben@example.com"),
            ("Ben Ito <ben@example.com>", "ben@example.com"),
            ("\"Ito, Ben\" <ben@example.com>;", "ben@example.com"),
            ("'ben@example.com' <Ben@example.com>", "ben@example.com"),
            ("Mailto:ben%2Btag@example.com?subject=Hi", "ben+tag@example.com"),
            ("<mailto:ben%40example.com>", "ben@example.com"),
            ("\u{200b}TO", "TO"),
            ("ethereum:TO", "TO"),
            ("base:TO", "TO"),
            ("eip155:8453:TO", "TO"),
            ("ethereum:pay-TO@8453", "TO"),
            ("ethereum:USDC@8453/transfer?address=TO&uint256=12500000", "TO 12.50"),
            ("ethereum:USDC/transfer?uint256=2.5e6&address=TO", "TO 2.50"),
            ("ethereum:USDC@8453/transfer?address=TO", "TO"),
        ];
        for (typed, meant) in cases {
            assert_eq!(parse(typed).as_deref(), Ok(meant), "{typed}");
        }
    }

    #[test]
    fn what_could_pay_the_wrong_person_or_thing_is_refused() {
        let cases = [
            ("ben", "must be an email address, or"),
            ("ben.eth", "is a name"),
            ("a@example.com, b@example.com", "more than one"),
            ("A <a@example.com>, B <b@example.com>", "more than one"),
            ("a@example.com <b@example.com>", "more than one"),
            ("mailto:a@example.com,b@example.com", "more than one"),
            ("0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAeD", "wrong checksum"),
            ("ethereum:TO@1", "another network"),
            ("matic:TO", "another network"),
            ("basesep:TO", "another network"),
            ("ethereum:TO@8453?value=1e18", "asks for ETH"),
            ("ethereum:TO@8453/transfer?address=TO&uint256=1", "another token"),
            ("ethereum:USDC/transfer?uint256=1", "no recipient"),
            ("ethereum:USDC/transfer?address=TO&uint256=0.5", "cannot be read"),
            ("ethereum:USDC/transfer?address=TO&uint256=1&uint256=2", "twice"),
            ("ethereum:USDC/approve?address=TO&uint256=1", "calls a contract"),
        ];
        for (typed, cause) in cases {
            assert!(
                parse(typed).is_err_and(|problem| problem.contains(cause)),
                "{typed}: {:?}",
                parse(typed)
            );
        }
    }
}
