use alloy_primitives::Address;

use crate::base::{error::Result, input::Input, input::Value};

impl Input for Address {
    /// An address in one letter case carries no checksum. One in mixed case must match its own.
    fn read(value: Value) -> Result<Self, String> {
        let text = value.into_text()?;
        let digits = text.strip_prefix("0x").or(text.strip_prefix("0X")).filter(|digits| digits.len() == 40);
        let (digits, address) = digits
            .and_then(|digits| Some((digits, digits.parse::<Self>().ok()?)))
            .ok_or("must be an Ethereum address: 0x and 40 hexadecimal digits")?;
        let mixed_case = digits.contains(char::is_lowercase) && digits.contains(char::is_uppercase);
        if mixed_case && !address.to_checksum(None).ends_with(digits) {
            return Err("has a wrong checksum: a character or its letter case is mistyped".into());
        }
        Ok(address)
    }
}
