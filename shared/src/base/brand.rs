//! The operator's name and looks, for everything that a customer sees.

use std::{fmt, str::FromStr};

use alloy_primitives::hex;
use url::Url;

use crate::base::{email::Email, env::ConfigError, env::Env, error::Result, input::plain_text};

const MAX_NAME_CHARS: usize = 40;

#[derive(Debug, Clone)]
pub struct Brand {
    pub name: String,
    pub color: Color,
    pub logo_url: Option<Url>,
    pub support: Option<Email>,
}

impl Brand {
    pub fn from_env(env: &Env) -> Result<Self, ConfigError> {
        // In an authenticator's label, a colon ends the issuer.
        let is_name = |name: &String| plain_text(name, MAX_NAME_CHARS).is_ok() && !name.contains(':');
        let has_logo = env.optional::<String>("MAYA_BRAND_LOGO_URL")?.is_some();
        Ok(Self {
            name: env.checked("MAYA_BRAND_NAME", "be at most 40 characters, without a colon", is_name)?,
            color: env.required("MAYA_BRAND_COLOR")?,
            logo_url: has_logo.then(|| env.service_url("MAYA_BRAND_LOGO_URL")).transpose()?,
            support: env.optional("MAYA_SUPPORT_EMAIL")?,
        })
    }

    /// `--brand` for text, and `--fill` with `--on-fill` for buttons, in light and in dark.
    pub fn css_variables(&self) -> String {
        let set = |text: Color, fill: Color| {
            format!("--brand: {text}; --fill: {fill}; --on-fill: {}", fill.label())
        };
        let (light, dark) =
            (set(self.color.on_light(), self.color), set(self.color.on_dark(), self.color.on_dark()));
        format!(":root {{ {light} }}\n@media (prefers-color-scheme: dark) {{ :root {{ {dark} }} }}\n")
    }

    /// What `img-src` must allow for the logo, after a space.
    pub fn logo_source(&self) -> String {
        self.logo_url
            .as_ref()
            .map(|url| format!(" {}", url.origin().ascii_serialization()))
            .unwrap_or_default()
    }
}

/// Red, green and blue.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Color(pub [u8; 3]);

impl Color {
    const BLACK: Self = Self([0; 3]);
    const WHITE: Self = Self([u8::MAX; 3]);
    /// The darkest background in light mode, and the lightest in dark mode.
    const LIGHT_PAGE: Self = Self([0xf3, 0xf4, 0xf7]);
    const DARK_CARD: Self = Self([0x1d, 0x20, 0x2b]);
    /// WCAG asks 4.5 of text. The rest covers the approximation in [`Self::luminance`].
    const ON_LIGHT_PERCENT: u64 = 480;
    /// The same ratio looks dimmer on a dark page.
    const ON_DARK_PERCENT: u64 = 700;

    /// Darkened until it can be read as text on a light page.
    pub fn on_light(self) -> Self {
        self.readable_on(Self::LIGHT_PAGE, Self::BLACK, Self::ON_LIGHT_PERCENT)
    }

    pub fn on_dark(self) -> Self {
        self.readable_on(Self::DARK_CARD, Self::WHITE, Self::ON_DARK_PERCENT)
    }

    /// Black or white, for the text on a button of this colour.
    pub fn label(self) -> Self {
        if self.contrast_percent(Self::WHITE) >= self.contrast_percent(Self::BLACK) {
            Self::WHITE
        } else {
            Self::BLACK
        }
    }

    fn readable_on(self, background: Self, toward: Self, contrast_percent: u64) -> Self {
        let mix = |percent: u16| {
            Self(std::array::from_fn(|channel| {
                ((u16::from(self.0[channel]) * (100 - percent) + u16::from(toward.0[channel]) * percent)
                    / 100) as u8
            }))
        };
        (0..100)
            .map(mix)
            .find(|color| color.contrast_percent(background) >= contrast_percent)
            .unwrap_or(toward)
    }

    fn contrast_percent(self, other: Self) -> u64 {
        let [one, other] = [self, other].map(|color| color.luminance() + 50_000);
        one.max(other) * 100 / one.min(other)
    }

    /// WCAG's relative luminance in millionths, with a cubic in place of sRGB's power curve.
    fn luminance(self) -> u64 {
        let [red, green, blue] = self
            .0
            .map(u64::from)
            .map(|c| c * (c * (c * 305_306 + 682_171 * 255) + 12_523 * 255 * 255) / 255_u64.pow(3));
        (red * 2126 + green * 7152 + blue * 722) / 10_000
    }
}

impl FromStr for Color {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        hex::decode_to_array(text.trim_start_matches('#'))
            .map(Self)
            .map_err(|_| "expected a colour such as #2f4fd8")
    }
}

impl fmt::Display for Color {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}", hex::encode(self.0))
    }
}

#[cfg(test)]
mod tests {
    use super::Color;

    #[test]
    fn contrast_is_close_to_what_wcag_computes() {
        for (color, on_white) in [("#000000", 2100), ("#767676", 454), ("#ff0000", 400), ("#0000ff", 859)] {
            let ours = color.parse::<Color>().unwrap().contrast_percent(Color::WHITE);
            assert!(ours.abs_diff(on_white) * 50 < on_white, "{color}: {ours}");
        }
    }

    #[test]
    fn a_colour_is_changed_only_where_it_cannot_be_read() {
        let [blue, yellow] = ["#2f4fd8", "#FFD400"].map(|text| text.parse::<Color>().unwrap());
        assert_eq!((blue.on_light(), blue.label()), (blue, Color::WHITE));
        assert_eq!((yellow.on_dark(), yellow.label()), (yellow, Color::BLACK));
        assert!(yellow.on_light().contrast_percent(Color::WHITE) > 450);
        assert!(blue.on_dark().contrast_percent(Color::DARK_CARD) > 450);
    }
}
