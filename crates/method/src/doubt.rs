//! Recorded reasons to look twice at a result (ours, after §33). They change nothing by themselves.

use serde::{Deserialize, Serialize};

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    strum::Display,
    strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Doubt {
    NoNearbyWitness,
    RunCut,
    RunFellSilent,
    PhonesDisagree,
    PhoneWarm,
    PhoneStateUnknown,
    ForeignNetwork,
    SimMayBeCapped,
    StandstillUnproven,
    WindowLimited,
    EarlierAttemptVoid,
    EarlierAttemptAbandoned,
    EarlierSlowAttemptVoid,
    StandstillDeclared,
    FarFromStop,
    ServerLoaded,
    ServerDown,
    ServerNeverSaw,
    RulesDiffer,
}

impl Doubt {
    pub fn sentence(self) -> &'static str {
        match self {
            Self::NoNearbyWitness => "No other phone reached the server just before or after.",
            Self::RunCut => "A run was cut short; its missing seconds count as 0.",
            Self::RunFellSilent => {
                "A run fell silent for some seconds, and without those the speed would be reached."
            }
            Self::PhonesDisagree => "The two phones disagree by more than a factor of three.",
            Self::PhoneStateUnknown => {
                "A phone that got nothing did not tell its state, so a fault of its own may be hidden."
            }
            Self::PhoneWarm => "A phone was warm.",
            Self::ForeignNetwork => "A phone was on another network than its own.",
            Self::SimMayBeCapped => "A SIM card may be capped.",
            Self::StandstillUnproven => "GPS does not prove that the vehicle stood still.",
            Self::WindowLimited => "The socket buffer (-w) may have limited the speed.",
            Self::EarlierAttemptVoid => "An earlier attempt at this point was void.",
            Self::EarlierAttemptAbandoned => {
                "An earlier attempt at this point was aborted, or ended by driving off."
            }
            Self::EarlierSlowAttemptVoid => {
                "An earlier attempt at this point was voided while below the operator's speed."
            }
            Self::StandstillDeclared => "The standstill was only declared.",
            Self::FarFromStop => "The vehicle stood far from the point's stop.",
            Self::ServerLoaded => "The server's log shows it loaded during a run.",
            Self::ServerDown => "The server's log shows it down or cut off during a run.",
            Self::ServerNeverSaw => "A run received data, and the server's log has no test of it.",
            Self::RulesDiffer => {
                "The campaign's version of the rules gives a run another outcome or speed than the van recorded."
            }
        }
    }

    /// Whether it can arise after a review: from server logs that arrive late, or from an amendment.
    pub fn can_arise_later(self) -> bool {
        matches!(
            self,
            Self::ServerLoaded | Self::ServerDown | Self::ServerNeverSaw | Self::RulesDiffer
        )
    }
}
