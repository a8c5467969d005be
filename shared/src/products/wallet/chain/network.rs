use alloy_primitives::{Address, B256, address};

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

    /// For people.
    pub const fn title(self) -> &'static str {
        match self {
            Self::Mainnet => "Base",
            Self::Testnet => "Base Sepolia",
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
    pub fn swallows_funds(self, address: Address) -> bool {
        super::abi::CONTRACTS.contains(&address)
            || [Address::ZERO, self.usdc(), self.paymaster()].contains(&address)
    }
}
