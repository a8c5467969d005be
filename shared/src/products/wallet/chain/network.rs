use std::time::Duration;

use alloy_primitives::{Address, B256, address};

/// How many blocks Base makes in `time`.
pub const fn blocks_in(time: Duration) -> u64 {
    time.as_secs() * 5
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Network {
    Mainnet,
    Testnet,
}

impl Network {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Mainnet => "base",
            Self::Testnet => "base-sepolia",
        }
    }

    /// The name that pages and mail show.
    pub const fn title(self) -> &'static str {
        match self {
            Self::Mainnet => "Base",
            Self::Testnet => "Base Sepolia",
        }
    }

    /// What Safe puts before an address, after EIP-3770.
    pub const fn short_name(self) -> &'static str {
        match self {
            Self::Mainnet => "base",
            Self::Testnet => "basesep",
        }
    }

    /// An EIP-681 link that asks a wallet app to send USDC to `address`.
    pub fn payment_link(self, address: Address) -> String {
        format!("ethereum:{}@{}/transfer?address={address}", self.usdc(), self.chain_id())
    }

    pub const fn chain_id(self) -> u64 {
        match self {
            Self::Mainnet => 8453,
            Self::Testnet => 84532,
        }
    }

    pub const fn usdc(self) -> Address {
        match self {
            Self::Mainnet => address!("0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913"),
            Self::Testnet => address!("0x036CbD53842c5426634e7929541eC2318f3dCF7e"),
        }
    }

    /// Circle's paymaster for EntryPoint 0.7.
    pub const fn paymaster(self) -> Address {
        match self {
            Self::Mainnet => address!("0x6C973eBe80dCD8660841D4356bf15c32460271C9"),
            Self::Testnet => address!("0x31BE08D380A21fc740883c0BC434FcFc88740b58"),
        }
    }

    pub fn explorer_url(self, tx_hash: B256) -> String {
        match self {
            Self::Mainnet => format!("https://basescan.org/tx/{tx_hash}"),
            Self::Testnet => format!("https://sepolia.basescan.org/tx/{tx_hash}"),
        }
    }

    /// Addresses from which USDC never comes back.
    pub fn is_burn_address(self, address: Address) -> bool {
        // The zero address, the precompiles, 0x…dEaD, and the contracts that Base places from 0x42…00 on.
        let is_reserved = matches!(address[0], 0 | 0x42) && address[1..18].iter().all(|byte| *byte == 0);
        let contracts = [Self::Mainnet, Self::Testnet].map(|network| [network.usdc(), network.paymaster()]);
        is_reserved
            || [&BURNERS[..], &super::abi::CONTRACTS, contracts.as_flattened()].concat().contains(&address)
    }

    /// Whether `name` is what people call USDC here, or its address. A dollar is paid as one USDC.
    pub fn is_usdc(self, name: &str) -> bool {
        ["usd", "usdc", "$", "us$", "usd coin"].contains(&name.to_lowercase().as_str())
            || name.parse() == Ok(self.usdc())
    }

    /// Whether `name` is what people call this network, or its chain id. A test network also answers to `base`,
    /// so that one program runs against both.
    pub fn is_called(self, name: &str) -> bool {
        let name = name.to_lowercase().replace([' ', '_', '-'], "");
        let id = self.chain_id();
        let names: &[_] = match self {
            Self::Mainnet => &["base", "basemainnet"],
            Self::Testnet => &["base", "basesepolia", "basesep"],
        };
        names.contains(&name.as_str())
            || [id.to_string(), format!("{id:#x}"), format!("eip155:{id}")].contains(&name)
    }
}

/// Addresses that nobody has the key of, and that are used to destroy tokens or as placeholders.
const BURNERS: [Address; 5] = [
    address!("0xdead000000000000000000000000000000000000"),
    address!("0xdead000000000000000042069420694206942069"),
    address!("0xdeaddeaddeaddeaddeaddeaddeaddeaddead0000"),
    Address::repeat_byte(0xee),
    Address::repeat_byte(0xff),
];
