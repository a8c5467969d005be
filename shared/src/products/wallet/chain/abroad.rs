//! Other EVM networks, which people send to by mistake.

use alloy_primitives::U64;
use secrecy::ExposeSecret;
use serde_json::json;

use super::abi::{CONTRACTS, MULTI_SEND};
use super::{Chain, Rpc, SafeAccount};
use crate::base::{env::has_tls, error::Error, error::Result};

/// A node that has shown which other network it serves.
pub struct Abroad {
    chain_id: u64,
    pub(super) node: Rpc,
}

impl<'a> Chain<'a> {
    /// The node that the operator has named for that network.
    pub(crate) async fn abroad(self, chain_id: u64) -> Result<Abroad> {
        let urls = match &self.config.other_rpc_urls {
            Some(secret) => self.core.secret(secret).await?.expose_secret().to_owned(),
            None => String::new(),
        };
        let message = format!("No node serves chain {chain_id}. Deploy with one in OtherRpcUrls");
        let mut refusal = Error::refused("chainId", "NO_NODE", message);
        for url in urls.split(',').filter(|url| !url.trim().is_empty()) {
            let url = url.trim().parse().ok().filter(has_tls);
            let url =
                url.ok_or_else(|| Error::internal("OtherRpcUrls holds something that is no https URL"))?;
            let node = Rpc::new(self.core.web()?.clone(), url);
            match node.call_with_retry::<U64>("eth_chainId", json!([])).await {
                Ok(served) if served == U64::from(chain_id) => return Ok(Abroad { chain_id, node }),
                Ok(_) => {}
                Err(error) => refusal = error.into(),
            }
        }
        Err(refusal)
    }

    /// It can read, and send what the operator pays for. USDC and the paymaster are not there.
    pub(crate) fn on(self, abroad: &'a Abroad) -> Self {
        Self { abroad: Some(abroad), ..self }
    }

    pub(super) fn chain_id(self) -> u64 {
        self.abroad.map_or(self.network().chain_id(), |abroad| abroad.chain_id)
    }

    /// The name that pages and mail show.
    pub(crate) fn title(self) -> String {
        self.abroad.map_or(self.network().title().into(), |abroad| format!("chain {}", abroad.chain_id))
    }

    /// Fails unless `safe` can be deployed on this network, and signed for.
    pub(crate) async fn require_reachable(self, safe: SafeAccount) -> Result<()> {
        for contract in CONTRACTS.into_iter().filter(|contract| *contract != MULTI_SEND) {
            if !self.has_code(contract).await? {
                let message =
                    format!("The Safe cannot be deployed on {}, which lacks {contract}", self.title());
                return Err(Error::refused("chainId", "NO_CONTRACTS", message));
            }
        }
        let first_owner = self.anchored().await?.owner_of(SafeAccount { owner: None, ..safe });
        for key in [Some(&self.config.signing_key_id), self.config.next_signing_key_id.as_ref()]
            .into_iter()
            .flatten()
        {
            if self.address_of(key).await? == first_owner {
                return Ok(());
            }
        }
        let message = format!(
            "On another network this Safe belongs to its first key, that of {first_owner}. Enable it, and deploy with it as NextSigningKeyArn"
        );
        Err(Error::conflict("EARLIER_KEY_NEEDED", message))
    }
}
