//! The platform's secp256k1 key, which never leaves KMS. During a rotation there are two.

use alloy_primitives::{Address, B256, Signature};
use base64::{Engine, prelude::BASE64_STANDARD};
use k256::{ecdsa, pkcs8::DecodePublicKey};
use serde_json::{Value, json};

use super::Chain;
use crate::base::error::{Error, Kind, Result};

impl Chain<'_> {
    pub(crate) async fn address_of(self, key_id: &str) -> Result<Address> {
        let answer =
            self.core.aws().kms.call("TrentService.GetPublicKey", json!({ "KeyId": key_id })).await?;
        let der = bytes_of(&answer["PublicKey"])?;
        let key = ecdsa::VerifyingKey::from_public_key_der(&der)
            .map_err(|error| Error::internal(format!("the signing key is not a secp256k1 key: {error}")))?;
        Ok(Address::from_public_key(&key))
    }

    /// Signs `digest` as `owner`, in the 65 bytes that `ecrecover` takes.
    ///
    /// Only a signature shows whose a key is, so each is tried. One by the wrong key is dropped here.
    pub(super) async fn sign_digest(self, digest: B256, owner: Address) -> Result<[u8; 65]> {
        let signed = self.sign_with(&self.config.signing_key_id, digest, owner).await;
        match (signed, &self.config.next_signing_key_id) {
            (Err(error), Some(next)) => self
                .sign_with(next, digest, owner)
                .await
                .map_err(|other| if other.kind == Kind::Unavailable { other } else { error }),
            (signed, _) => signed,
        }
    }

    async fn sign_with(self, key_id: &str, digest: B256, owner: Address) -> Result<[u8; 65]> {
        let request = json!({
            "KeyId": key_id,
            "Message": BASE64_STANDARD.encode(digest),
            "MessageType": "DIGEST",
            "SigningAlgorithm": "ECDSA_SHA_256",
        });
        let answer = self.core.aws().kms.call("TrentService.Sign", request).await?;
        recoverable(&bytes_of(&answer["Signature"])?, digest, owner)
    }
}

/// KMS returns DER, with `s` in either half of its range and no recovery bit. Ethereum wants the low
/// `s`, and the bit is whichever one leads back to the owner.
fn recoverable(der: &[u8], digest: B256, owner: Address) -> Result<[u8; 65]> {
    let signature = ecdsa::Signature::from_der(der).map_err(Error::internal)?;
    let low_s = signature.normalize_s().unwrap_or(signature);
    [false, true]
        .into_iter()
        .map(|parity| Signature::from_signature_and_parity(low_s, parity))
        .find(|signature| signature.recover_address_from_prehash(&digest).is_ok_and(|signer| signer == owner))
        .map(|signature| signature.as_bytes())
        .ok_or_else(|| {
            Error::internal(format!("MAYA_SIGNING_KEY_ID is not the key of {owner}, which owns the Safe"))
        })
}

fn bytes_of(blob: &Value) -> Result<Vec<u8>> {
    BASE64_STANDARD.decode(blob.as_str().unwrap_or_default()).map_err(Error::internal)
}

#[cfg(test)]
mod tests {
    use alloy_primitives::{Address, keccak256};
    use k256::ecdsa::{Signature, SigningKey};

    use super::recoverable;

    #[test]
    fn both_halves_of_s_give_the_one_signature_that_ethereum_accepts() {
        let key = SigningKey::from_slice(&[7; 32]).unwrap();
        let owner = Address::from_private_key(&key);
        for round in 0..8_u8 {
            let digest = keccak256([round]);
            let (low, recovery) = key.sign_prehash_recoverable(digest.as_slice()).unwrap();
            let high = Signature::from_scalars(low.r(), -low.s()).unwrap();
            let expected = [low.to_vec(), vec![27 + recovery.to_byte()]].concat();
            for signature in [low, high] {
                let der = signature.to_der();
                assert_eq!(recoverable(der.as_bytes(), digest, owner).unwrap().to_vec(), expected);
                assert!(recoverable(der.as_bytes(), digest, Address::ZERO).is_err());
            }
        }
    }
}
