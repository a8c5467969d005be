use std::str::FromStr;

use email_address::{EmailAddress, Options};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::error::Result;

const PROVIDERS: [&str; 10] = [
    "gmail.com",
    "googlemail.com",
    "hotmail.com",
    "hotmail.co.uk",
    "icloud.com",
    "outlook.com",
    "proton.me",
    "protonmail.com",
    "yahoo.com",
    "yahoo.co.uk",
];
/// Real providers that are as near to one of those.
const LIKE_PROVIDERS: [&str; 3] = ["email.com", "mail.com", "ymail.com"];
/// None of these is a top-level domain.
const MISTYPED_COM: [&str; 6] = [".con", ".cmo", ".ocm", ".vom", ".xom", ".comm"];

/// An email address. Letter case is ignored, and an international domain is kept as Punycode.
#[derive(
    Debug,
    Clone,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    ToSchema,
    derive_more::Display
)]
#[schema(format = Email, example = "ada@example.com")]
pub struct Email(String);

impl Email {
    const MAX_BYTES: usize = 254;

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Stands in the place of an address. Nobody can prove it, and no mail goes to it.
    pub(crate) fn none() -> crate::base::error::Result<Self> {
        format!("{:032x}@nobody.invalid", rand::random::<u128>())
            .parse()
            .map_err(crate::base::error::Error::internal)
    }

    /// False for what stands in the place of an address, as after a deletion.
    pub fn is_real(&self) -> bool {
        !self.0.ends_with(".invalid")
    }

    pub fn local_part(&self) -> &str {
        self.0.rsplit_once('@').map_or(&self.0, |(local, _)| local)
    }

    /// Whether mail to both reaches one person, as far as their spelling shows: a `+tag` makes no other
    /// mailbox, and at Gmail neither do dots.
    pub fn is_same_mailbox(&self, other: &Self) -> bool {
        let mailbox = |email: &Self| {
            let (local, domain) = email.0.split_at(email.local_part().len());
            let name = local.split('+').next().unwrap_or(local);
            match domain {
                "@gmail.com" | "@googlemail.com" => format!("{}@gmail.com", name.replace('.', "")),
                _ => format!("{name}{domain}"),
            }
        };
        mailbox(self) == mailbox(other)
    }

    /// The address that was probably meant, if its domain is one slip of a finger from a large provider's.
    pub fn likely_meant(&self) -> Option<Self> {
        let (local, domain) = self.0.rsplit_once('@')?;
        let mut near = PROVIDERS.iter().filter(|known| strsim::osa_distance(domain, known) <= 1);
        let mended =
            || MISTYPED_COM.iter().find_map(|end| Some(format!("{}.com", domain.strip_suffix(end)?)));
        let meant = near.next().map(ToString::to_string).or_else(mended)?;
        (meant != domain && !LIKE_PROVIDERS.contains(&domain)).then(|| Self(format!("{local}@{meant}")))
    }

    /// Enough for the owner to recognise: `a•••@example.com`.
    pub fn masked(&self) -> String {
        let local = self.local_part();
        format!("{}•••{}", local.get(..1).unwrap_or_default(), &self.0[local.len()..])
    }
}

impl FromStr for Email {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let malformed = || "must be an email address such as name@example.com".to_owned();
        let too_long = || format!("must be at most {} characters", Self::MAX_BYTES);
        if text.chars().count() > Self::MAX_BYTES {
            return Err(too_long());
        }
        let (local, domain) = text.trim().rsplit_once('@').ok_or_else(malformed)?;
        // Checked before changing case, which would turn the Kelvin sign into someone else's `k`.
        if !local.is_ascii() {
            return Err("must have only ASCII characters before the @, or mail cannot reach it".into());
        }
        let domain = idna::domain_to_ascii_strict(domain).map_err(|_| malformed())?;
        let address = format!("{}@{domain}", local.to_ascii_lowercase());
        if address.len() > Self::MAX_BYTES {
            return Err(too_long());
        }
        let plain = Options::default().with_required_tld().without_display_text().without_domain_literal();
        if local.contains('"') || EmailAddress::parse_with_options(&address, plain).is_err() {
            return Err(malformed());
        }
        Ok(Self(address))
    }
}

crate::base::input::from_text!(Email);

#[cfg(test)]
mod tests {
    use super::Email;

    #[test]
    fn spellings_of_one_address_are_equal() {
        let cases = [
            (" Ada+Tag@Example.COM ", "ada+tag@example.com"),
            ("o'neil@example.com", "o'neil@example.com"),
            ("zoe@BÜCHER.example", "zoe@xn--bcher-kva.example"),
        ];
        for (typed, stored) in cases {
            assert_eq!(typed.parse::<Email>().unwrap().as_str(), stored);
        }
    }

    #[test]
    fn a_slip_in_a_domain_is_noticed_and_a_real_one_is_not() {
        let meant = |typed: &str| Some(typed.parse::<Email>().unwrap().likely_meant()?.to_string());
        for slip in ["gmial.com", "gmail.co", "gmai.com", "gnail.com", "gmail.con"] {
            assert_eq!(meant(&format!("a@{slip}")).as_deref(), Some("a@gmail.com"), "{slip}");
        }
        assert_eq!(meant("a@example.con").as_deref(), Some("a@example.com"));
        for real in ["gmail.com", "mail.com", "ymail.com", "hotmail.fr", "yahoo.co.in", "example.co"] {
            assert_eq!(meant(&format!("a@{real}")), None, "{real}");
        }
    }

    #[test]
    fn what_cannot_be_one_mailbox_is_refused() {
        let cases = [
            "ada",
            "ada@localhost",
            "@example.com",
            "a b@example.com",
            "a@example.com,b@example.com",
            "a@example.com\r\nBcc: b@example.com",
            "Ada <a@example.com>",
            "\"a\"@example.com",
            "a..b@example.com",
            "\u{212a}ate@example.com",
        ];
        for typed in cases {
            assert!(typed.parse::<Email>().is_err(), "{typed}");
        }
    }
}
