//! The platform's secp256k1 key, which never leaves KMS. During a rotation there are two.

use alloy_primitives::{Address, B256, Signature};
use aws_sdk_kms::primitives::Blob;
use aws_sdk_kms::types::{MessageType, SigningAlgorithmSpec};
use futures::FutureExt;
use k256::{ecdsa, pkcs8::DecodePublicKey};

use super::Chain;
use crate::base::error::{Error, Kind, Result};
use crate::kernel::aws::unavailable;

pub(super) const SIGNING_KEY: &str = "The signing key";

impl Chain<'_> {
    pub(crate) async fn address_of(self, key_id: &str) -> Result<Address> {
        let request = self.core.aws().kms().get_public_key().key_id(key_id);
        let der =
            request.send().boxed().await.map_err(unavailable(SIGNING_KEY))?.public_key.unwrap_or_default();
        let key = ecdsa::VerifyingKey::from_public_key_der(der.as_ref())
            .map_err(|error| Error::internal(format!("the signing key is not a secp256k1 key: {error}")))?;
        Ok(Address::from_public_key(&key))
    }

    /// Signs `digest` as `owner`.
    ///
    /// Only a signature shows whose a key is, so each is tried. One by the wrong key is dropped here.
    pub(super) async fn sign_digest(self, digest: B256, owner: Address) -> Result<Signature> {
        let signed = self.sign_with(&self.config.signing_key_id, digest, owner).await;
        match (signed, &self.config.next_signing_key_id) {
            (Err(error), Some(next)) => self
                .sign_with(next, digest, owner)
                .await
                .map_err(|other| if other.kind == Kind::Unavailable { other } else { error }),
            (signed, _) => signed,
        }
    }

    async fn sign_with(self, key_id: &str, digest: B256, owner: Address) -> Result<Signature> {
        let request = self.core.aws().kms().sign().key_id(key_id).message(Blob::new(digest.to_vec()));
        let request =
            request.message_type(MessageType::Digest).signing_algorithm(SigningAlgorithmSpec::EcdsaSha256);
        let der =
            request.send().boxed().await.map_err(unavailable(SIGNING_KEY))?.signature.unwrap_or_default();
        recoverable(der.as_ref(), digest, owner)
    }
}

/// KMS returns DER, with `s` in either half of its range and no recovery bit. Ethereum wants the low
/// `s`, and the bit is whichever one leads back to the owner.
fn recoverable(der: &[u8], digest: B256, owner: Address) -> Result<Signature> {
    let signature = ecdsa::Signature::from_der(der).map_err(Error::internal)?;
    let low_s = signature.normalize_s().unwrap_or(signature);
    [false, true]
        .into_iter()
        .map(|parity| Signature::from_signature_and_parity(low_s, parity))
        .find(|signature| signature.recover_address_from_prehash(&digest).is_ok_and(|signer| signer == owner))
        .ok_or_else(|| {
            Error::internal(format!("MAYA_SIGNING_KEY_ID is not the key of {owner}, which owns the Safe"))
        })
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
                assert_eq!(recoverable(der.as_bytes(), digest, owner).unwrap().as_bytes().to_vec(), expected);
                assert!(recoverable(der.as_bytes(), digest, Address::ZERO).is_err());
            }
        }
    }
}
