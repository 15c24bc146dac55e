//! Microsoft's clouds and where each one lives.

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Cloud {
    Global,
    UsGov,
    /// Operated by 21Vianet
    China,
    /// Closed by Microsoft in 2021
    Germany,
}

impl Cloud {
    pub fn api_url(self) -> &'static str {
        match self {
            Self::China => "https://partner.partnercenterapi.microsoftonline.cn",
            Self::Global | Self::UsGov | Self::Germany => "https://api.partnercenter.microsoft.com",
        }
    }

    pub fn authority_url(self) -> &'static str {
        match self {
            Self::Global => "https://login.microsoftonline.com",
            Self::UsGov => "https://login.microsoftonline.us",
            Self::China => "https://login.partner.microsoftonline.cn",
            Self::Germany => "https://login.microsoftonline.de",
        }
    }

    /// The audience is the cloud's own API, also when calls go through another URL.
    pub fn scope(self) -> String {
        format!("{}/.default", self.api_url())
    }
}
