//! Random tokens, digests, and encryption for the secrets that must be read back.

use alloy_primitives::hex;
use aws_lc_rs::{
    aead::{AES_256_GCM, Aad, NONCE_LEN, Nonce, RandomizedNonceKey},
    constant_time, digest, hmac,
};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};

use serde::{Deserialize, Serialize};

use crate::base::key_ring::{KeyRing, derive};
use crate::base::{error::Error, error::Result, time::Timestamp};

const MIN_SECRET_CHARS: usize = 32;
const MIN_DISTINCT_SECRET_CHARS: usize = 12;
/// Random hex repeats its digits: one secret of 32 in 60 has fewer than twelve different ones, and
/// one in 30 million has fewer than eight.
const MIN_DISTINCT_HEX_DIGITS: usize = 8;

/// False for a placeholder such as `change-me`.
pub fn looks_random(secret: &str) -> bool {
    let distinct: std::collections::BTreeSet<_> = secret.chars().collect();
    let is_hex = distinct.iter().all(char::is_ascii_hexdigit);
    let fewest = if is_hex { MIN_DISTINCT_HEX_DIGITS } else { MIN_DISTINCT_SECRET_CHARS };
    secret.len() >= MIN_SECRET_CHARS && distinct.len() >= fewest
}

/// 192 random bits as URL-safe text.
pub fn random_token() -> String {
    hex::encode(rand::random::<[u8; 24]>())
}

/// A SHA-256 digest: what is stored in place of a value that only has to be recognised.
#[derive(Debug, Clone, Eq, Serialize, Deserialize)]
pub struct Digest(String);

impl Digest {
    /// Only for values too random to guess. Use [`DataKey::digest`] for short codes.
    pub fn of(value: impl AsRef<[u8]>) -> Self {
        Self(hex::encode(digest::digest(&digest::SHA256, value.as_ref())))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl PartialEq for Digest {
    fn eq(&self, other: &Self) -> bool {
        constant_time::verify_slices_are_equal(self.0.as_bytes(), other.0.as_bytes()).is_ok()
    }
}

/// Text encrypted under the [`DataKey`]. It is safe in a URL.
#[derive(Debug, Clone, Serialize, Deserialize, derive_more::Display)]
pub struct Sealed(String);

impl From<&crate::base::input::Token> for Sealed {
    fn from(token: &crate::base::input::Token) -> Self {
        Self(token.expose().into())
    }
}

/// Keeps tokens, codes and queued mail from anyone who can read the table or a backup of it.
pub struct DataKey {
    cipher: RandomizedNonceKey,
    /// The ring's other keys, which only open.
    others: Vec<RandomizedNonceKey>,
    mac: hmac::Key,
}

/// A nonce and a tag, in base 64.
const MIN_SEALED_CHARS: usize = 38;

fn open_with(cipher: &RandomizedNonceKey, sealed: &str) -> Option<String> {
    let mut bytes = BASE64_URL_SAFE_NO_PAD.decode(sealed).ok()?;
    let (nonce, rest) = bytes.split_first_chunk_mut::<NONCE_LEN>()?;
    let text = cipher.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::empty(), rest).ok()?;
    String::from_utf8(text.to_vec()).ok()
}

impl DataKey {
    pub fn new(ring: &KeyRing, now: Timestamp) -> Result<Self> {
        let cipher = |secret| {
            RandomizedNonceKey::new(&AES_256_GCM, derive(secret, "seal").as_ref()).map_err(Error::internal)
        };
        let in_use = ring.in_use(now);
        let others = ring.secrets().filter(|secret| *secret != in_use).map(cipher).collect::<Result<_>>()?;
        Ok(Self { cipher: cipher(in_use)?, others, mac: ring.digest_key()? })
    }

    /// `text` with each value in it that another key of the ring sealed, sealed again. Only what was
    /// really sealed opens, so this needs no list of the fields that can hold one.
    pub fn reseal(&self, text: &str) -> Result<Option<String>> {
        let words = text.split(|c: char| !(c.is_ascii_alphanumeric() || "-_".contains(c)));
        let mut resealed = None::<String>;
        for word in words.filter(|word| word.len() >= MIN_SEALED_CHARS) {
            if let Some(value) = self.others.iter().find_map(|cipher| open_with(cipher, word)) {
                resealed = Some(resealed.as_deref().unwrap_or(text).replace(word, &self.seal(&value)?.0));
            }
        }
        Ok(resealed)
    }

    pub fn digest(&self, value: &str) -> Digest {
        Digest(hex::encode(hmac::sign(&self.mac, value.as_bytes())))
    }

    pub fn seal(&self, text: &str) -> Result<Sealed> {
        let mut bytes = text.as_bytes().to_vec();
        let nonce =
            self.cipher.seal_in_place_append_tag(Aad::empty(), &mut bytes).map_err(Error::internal)?;
        Ok(Sealed(BASE64_URL_SAFE_NO_PAD.encode([nonce.as_ref().as_slice(), &bytes].concat())))
    }

    pub fn seal_json(&self, value: &impl Serialize) -> Result<Sealed> {
        self.seal(&serde_json::to_string(value).map_err(Error::internal)?)
    }

    pub fn open_json<T: serde::de::DeserializeOwned>(&self, sealed: &Sealed) -> Result<T> {
        serde_json::from_str(&self.open(sealed)?).map_err(Error::internal)
    }

    pub fn open(&self, sealed: &Sealed) -> Result<String> {
        let opened =
            [&self.cipher].into_iter().chain(&self.others).find_map(|cipher| open_with(cipher, &sealed.0));
        opened.ok_or_else(|| {
            Error::internal("a sealed value does not open: its key has left the data key's ring")
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::{DataKey, KeyRing, Timestamp, looks_random};

    #[test]
    fn random_hex_is_a_secret_and_a_repeated_word_is_not() {
        let mut random = StdRng::seed_from_u64(1);
        for _ in 0..2000 {
            let secret = format!("{:032x}", random.random::<u128>());
            assert!(looks_random(&secret), "{secret}");
        }
        assert!(!looks_random(&"deadbeef".repeat(4)) && !looks_random(&"change-me".repeat(4)));
    }

    #[test]
    fn a_sealed_value_opens_only_under_its_own_key() {
        let key =
            |secret| DataKey::new(&KeyRing::read(secret).unwrap(), Timestamp::from_unix_secs(0)).unwrap();
        let (ours, theirs) = (key("one"), key("two"));
        let sealed = ours.seal("claim_abc").unwrap();
        assert_eq!(ours.open(&sealed).unwrap(), "claim_abc");
        assert!(theirs.open(&sealed).is_err());
        assert_ne!(sealed.0, ours.seal("claim_abc").unwrap().0);
        assert_ne!(ours.digest("123456"), theirs.digest("123456"));
    }
}
