//! What a caller may change.

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Right {
    /// Seats, names and renewals
    Manage,
    /// Suspending, reactivating and ending
    Lifecycle,
    /// Buying, and committing to another term
    Purchase,
}

impl Right {
    pub const ALL: [Self; 3] = [Self::Manage, Self::Lifecycle, Self::Purchase];

    pub fn name(self) -> &'static str {
        match self {
            Self::Manage => "manage",
            Self::Lifecycle => "lifecycle",
            Self::Purchase => "purchase",
        }
    }

    pub fn parse(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|right| right.name().eq_ignore_ascii_case(name.trim()))
    }

    /// The app role in Entra ID that grants it.
    pub fn role(self) -> &'static str {
        match self {
            Self::Manage => "PartnerGraph.Manage",
            Self::Lifecycle => "PartnerGraph.Lifecycle",
            Self::Purchase => "PartnerGraph.Purchase",
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Rights(u8);

impl Rights {
    pub fn has(self, right: Right) -> bool {
        self.0 & (1 << right as u8) != 0
    }
}

impl FromIterator<Right> for Rights {
    fn from_iter<I: IntoIterator<Item = Right>>(rights: I) -> Self {
        Self(rights.into_iter().fold(0, |bits, right| bits | (1 << right as u8)))
    }
}
