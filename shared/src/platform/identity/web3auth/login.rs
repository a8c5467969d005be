//! Who a token says has logged in, whichever version of the SDK wrote it.

use serde::Deserialize;

use crate::base::secret::Digest;

const NETWORKS: [&str; 2] = ["-mainnet", "-devnet"];
/// What stands in place of a connection for Web3Auth's built-in logins, and for some custom ones.
const GENERIC: [&str; 3] = ["web3auth", "torus", "custom"];

/// Only `authConnection` can say these. Anywhere else they would be names that a developer chose.
const PROVIDERS: [&str; 2] = ["google", "email_passwordless"];

/// SDK 10 renamed the claims of 8 and 9.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct LoginClaims {
    user_id: Option<String>,
    verifier_id: Option<String>,
    auth_connection: Option<String>,
    verifier: Option<String>,
    auth_connection_id: Option<String>,
    grouped_auth_connection_id: Option<String>,
    aggregate_verifier: Option<String>,
}

pub(super) struct Login {
    user_id: String,
    connection: String,
    /// Whether `connection` is a provider, such as `google`.
    names_provider: bool,
    connection_id: Option<String>,
    group: Option<String>,
}

impl LoginClaims {
    /// `None` for an external wallet, which names no user and no connection.
    pub fn login(self) -> Option<Login> {
        let given = |claim: Option<String>| claim.filter(|text| !text.is_empty());
        Some(Login {
            names_provider: self.auth_connection.as_deref().is_some_and(|name| !GENERIC.contains(&name)),
            user_id: given(self.user_id).or(given(self.verifier_id))?,
            connection: given(self.auth_connection).or(given(self.verifier))?,
            connection_id: given(self.auth_connection_id),
            group: given(self.grouped_auth_connection_id).or(given(self.aggregate_verifier)),
        })
    }
}

/// A built-in connection's id ends in its network in some versions and not in others.
fn without_network(id: &str) -> &str {
    let is_built_in = |id: &&str| id.starts_with("web3auth-") && id.ends_with("-sapphire");
    NETWORKS.iter().find_map(|network| id.strip_suffix(network).filter(is_built_in)).unwrap_or(id)
}

fn digest(parts: serde_json::Value) -> Digest {
    Digest::of(parts.to_string())
}

impl Login {
    pub fn is_through(&self, connection: &str) -> bool {
        match self.names_provider {
            true => self.connection == connection,
            false => {
                !PROVIDERS.contains(&connection) && without_network(self.id()) == without_network(connection)
            }
        }
    }

    /// Web3Auth gives one key to one user id in one group, or in one connection that is in no group.
    fn id(&self) -> &str {
        let connection_id = self.connection_id.as_ref().filter(|id| !GENERIC.contains(&id.as_str()));
        self.group.as_ref().or(connection_id).unwrap_or(&self.connection)
    }

    pub fn identity(&self) -> Digest {
        digest(serde_json::json!([without_network(self.id()), self.user_id]))
    }

    /// The first release stored a digest of SDK 10's four claims as they were spelled. This is that digest.
    pub fn as_spelled(&self) -> Digest {
        digest(serde_json::json!([self.connection, self.connection_id, self.group, self.user_id]))
    }

    /// The same, for each way in which SDK 10 may have spelled this login.
    pub fn spellings(&self) -> Vec<Digest> {
        let id = without_network(self.id());
        let ids = ["", NETWORKS[0], NETWORKS[1]].map(|network| format!("{id}{network}"));
        let connections = GENERIC.into_iter().chain(PROVIDERS).chain([self.connection.as_str()]);
        let mut spellings =
            vec![self.as_spelled(), digest(serde_json::json!([id, null, null, self.user_id]))];
        for connection in connections {
            for id in ids.iter().filter(|spelled| without_network(spelled) == id) {
                spellings.push(digest(serde_json::json!([connection, id, null, self.user_id])));
                for member in
                    [None, Some("web3auth"), Some(self.connection.as_str()), self.connection_id.as_deref()]
                {
                    spellings.push(digest(serde_json::json!([connection, member, id, self.user_id])));
                }
            }
        }
        spellings
    }
}
