//! Where a webhook may point. Whoever registers one must not be able to reach Maya's own network with it.

use std::{
    net::{IpAddr, Ipv4Addr, SocketAddr},
    str::FromStr,
    sync::OnceLock,
    time::Duration,
};

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use serde::{Deserialize, Serialize};
use url::{Host, Url};
use utoipa::ToSchema;

use crate::base::{env::ConfigError, env::Env, error::Error, error::Result, input::from_text};

const MAX_URL_BYTES: usize = 2000;
const TIMEOUT: Duration = Duration::from_secs(15);

/// IANA's special-purpose IPv4 blocks, and multicast.
const RESERVED: [([u8; 4], u32); 14] = [
    ([0, 0, 0, 0], 8),
    ([10, 0, 0, 0], 8),
    ([100, 64, 0, 0], 10),
    ([127, 0, 0, 0], 8),
    ([169, 254, 0, 0], 16),
    ([172, 16, 0, 0], 12),
    ([192, 0, 0, 0], 24),
    ([192, 0, 2, 0], 24),
    ([192, 88, 99, 0], 24),
    ([192, 168, 0, 0], 16),
    ([198, 18, 0, 0], 15),
    ([198, 51, 100, 0], 24),
    ([203, 0, 113, 0], 24),
    ([224, 0, 0, 0], 3),
];

/// An https URL on the public internet.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema, derive_more::Display)]
#[schema(example = "https://example.com/hooks/maya")]
pub struct TargetUrl(String);

impl FromStr for TargetUrl {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match Url::parse(text) {
            Ok(url) if url.as_str().len() <= MAX_URL_BYTES => Ok(Self(url.into())),
            _ => Err(format!("must be a URL of at most {MAX_URL_BYTES} characters")),
        }
    }
}
from_text!(TargetUrl);

impl TargetUrl {
    /// What can be told without looking the name up. The rest is checked when each connection is made.
    pub(super) fn check(&self, allow_loopback: bool) -> Result<Url, &'static str> {
        let url = Url::parse(&self.0).map_err(|_| "must be a URL")?;
        let address = match url.host().ok_or("must have a host")? {
            Host::Ipv4(address) => Some(IpAddr::from(address)),
            Host::Ipv6(address) => Some(address.into()),
            Host::Domain(name) => match name.trim_end_matches('.').rsplit_once('.') {
                None if name == "localhost" => Some(Ipv4Addr::LOCALHOST.into()),
                None | Some((_, "localhost" | "local" | "internal" | "arpa")) => {
                    return Err("must not name a private host");
                }
                Some(_) => None,
            },
        };
        if address.is_some_and(|address| !is_allowed(address, allow_loopback)) {
            return Err("must not point to a private, loopback or link-local address");
        }
        if url.scheme() != "https"
            && !(url.scheme() == "http" && address.is_some_and(|address| address.is_loopback()))
        {
            return Err("must start with https://");
        }
        if !url.username().is_empty() || url.password().is_some() {
            return Err("must not hold a user name or a password");
        }
        Ok(url)
    }
}

fn is_allowed(address: IpAddr, allow_loopback: bool) -> bool {
    match address {
        _ if address.is_loopback() => allow_loopback,
        IpAddr::V4(address) => !RESERVED
            .iter()
            .any(|(block, bits)| (address.to_bits() ^ u32::from_be_bytes(*block)) >> (32 - bits) == 0),
        // Global unicast, less documentation and the blocks that wrap an IPv4 address.
        IpAddr::V6(address) => match address.segments() {
            [0x2001, 0..0x200 | 0xdb8, ..] | [0x2002, ..] => false,
            [first, ..] => (0x2000..0x3fff).contains(&first),
        },
    }
}

/// The connection is made to the very addresses that were checked, so a name cannot change in between.
struct PublicResolver {
    allow_loopback: bool,
}

impl PublicResolver {
    fn vet(allow_loopback: bool, addresses: Vec<SocketAddr>) -> Result<Addrs, &'static str> {
        let all_allowed = addresses.iter().all(|address| is_allowed(address.ip(), allow_loopback));
        if all_allowed {
            Ok(Box::new(addresses.into_iter()))
        } else {
            Err("the name resolves to a private address")
        }
    }
}

impl Resolve for PublicResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let allow_loopback = self.allow_loopback;
        Box::pin(async move {
            Ok(Self::vet(allow_loopback, tokio::net::lookup_host((name.as_str(), 0)).await?.collect())?)
        })
    }
}

/// The client for URLs that someone has typed in.
pub struct WebhookClient {
    /// True only under `maya-local`.
    pub(super) allow_loopback: bool,
    client: OnceLock<reqwest::Result<reqwest::Client>>,
}

impl WebhookClient {
    pub(crate) fn from_env(env: &Env) -> Result<Self, ConfigError> {
        Ok(Self { allow_loopback: env.required("MAYA_WEBHOOKS_REACH_LOOPBACK")?, client: OnceLock::new() })
    }

    pub(super) fn get(&self) -> Result<&reqwest::Client, Error> {
        let build = || {
            let builder =
                reqwest::Client::builder().timeout(TIMEOUT).no_proxy().no_gzip().user_agent("Maya-Webhooks");
            builder
                .redirect(reqwest::redirect::Policy::none())
                .dns_resolver(PublicResolver { allow_loopback: self.allow_loopback })
                .build()
        };
        self.client.get_or_init(build).as_ref().map_err(Error::internal)
    }
}

#[cfg(test)]
mod tests {
    use super::{PublicResolver, TargetUrl};

    fn passes(url: &str, allow_loopback: bool) -> bool {
        url.parse::<TargetUrl>().is_ok_and(|target| target.check(allow_loopback).is_ok())
    }

    #[test]
    fn only_public_https_targets_pass() {
        for url in [
            "https://example.com/hook?a=1",
            "https://93.184.215.14:8443/",
            "https://172.32.0.1/",
            "https://[2606:4700::1111]/",
        ] {
            assert!(passes(url, false), "{url}");
        }
        let private = "10.0.0.1 172.16.0.1 172.31.255.255 192.168.1.1 169.254.169.254 169.254.170.2 100.64.0.1 0.0.0.0 224.0.0.1 \
            255.255.255.255 2852039166 0xa9fea9fe 0251.0376.0251.0376 10.1 [::] [fe80::1] [fd00:ec2::254] [::ffff:10.0.0.1] \
            [::ffff:127.0.0.1] [64:ff9b::a00:1] [2002:a00:1::] [2001::1] intranet db.internal printer.local. a.localhost ada:pw@example.com";
        for host in private.split_whitespace() {
            assert!(!passes(&format!("https://{host}/"), true), "{host}");
        }
        for url in ["http://example.com/", "ftp://example.com/", "file:///etc/hosts", "example.com"] {
            assert!(!passes(url, true), "{url}");
        }
    }

    #[test]
    fn loopback_passes_only_where_it_is_allowed() {
        for url in [
            "http://127.0.0.1:9/",
            "https://127.8.8.8/",
            "http://localhost:9/",
            "http://[::1]:9/",
            "http://2130706433/",
        ] {
            assert!(passes(url, true) && !passes(url, false), "{url}");
        }
    }

    #[test]
    fn one_private_address_behind_a_name_refuses_it() {
        let vet = |addresses: &[&str]| {
            PublicResolver::vet(false, addresses.iter().map(|address| address.parse().unwrap()).collect())
                .is_ok()
        };
        assert!(vet(&["93.184.215.14:0"]));
        assert!(!vet(&["93.184.215.14:0", "10.0.0.1:0"]));
        assert!(!vet(&["127.0.0.1:0"]));
    }
}
