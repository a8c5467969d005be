//! Passwords, and their hashes.

use argon2::{Argon2, PasswordHasher, PasswordVerifier, password_hash::SaltString};
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use utoipa::ToSchema;

use crate::base::{error::Error, error::Result, input::Input, input::Value};

const MIN_CHARS: usize = 8;

const MAX_CHARS: usize = 256;

/// A password exactly as it is typed, spaces included.
#[derive(Clone, ToSchema)]
#[schema(format = Password)]
pub struct Password(String);

impl Password {
    /// Takes as long without a stored hash as with one.
    pub(crate) fn matches(&self, stored: Option<&PasswordHash>) -> Result<bool> {
        let Some(PasswordHash(stored)) = stored else { return hash(self).map(|_| false) };
        let stored = argon2::PasswordHash::new(stored).map_err(Error::internal)?;
        Ok(Argon2::default().verify_password(self.0.as_bytes(), &stored).is_ok())
    }
}

impl Input for Password {
    /// Keyboards differ in how they compose an accent, so the text is normalised.
    fn read(value: Value) -> Result<Self, String> {
        let text = value.into_exact_text()?;
        if text.chars().count() > MAX_CHARS {
            return Err(format!("must be at most {MAX_CHARS} characters"));
        }
        Ok(Self(text.nfkc().collect()))
    }
}

/// A password of 8 to 256 characters.
#[derive(Clone, ToSchema)]
#[schema(value_type = String, format = Password)]
pub struct NewPassword(Password);

impl NewPassword {
    pub const TOO_SHORT: &str = "must be at least 8 characters";
}

impl Input for NewPassword {
    fn read(value: Value) -> Result<Self, String> {
        let password = Password::read(value)?;
        if password.0.chars().count() < MIN_CHARS { Err(Self::TOO_SHORT.into()) } else { Ok(Self(password)) }
    }
}

/// Argon2id in PHC form, which carries its own salt and parameters.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct PasswordHash(String);

impl PasswordHash {
    pub(crate) async fn of(NewPassword(password): &NewPassword) -> Result<Self> {
        let password = password.clone();
        tokio::task::spawn_blocking(move || hash(&password).map(Self)).await.map_err(Error::internal)?
    }
}

impl std::fmt::Debug for PasswordHash {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("PasswordHash(..)")
    }
}

fn hash(password: &Password) -> Result<String> {
    let salt = SaltString::encode_b64(&rand::random::<[u8; 16]>()).map_err(Error::internal)?;
    Ok(Argon2::default().hash_password(password.0.as_bytes(), &salt).map_err(Error::internal)?.to_string())
}
