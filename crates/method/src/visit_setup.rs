//! All that is fixed when a visit starts. With the runs' evidence, it decides the results.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{Fix, Operator, OperatorId, Parameters, PhoneName, PointId, Position, Rules};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct VisitSetup {
    /// The version of the rules that judges the visit. The journal stores it beside this struct.
    #[serde(skip)]
    pub rules: Rules,
    pub point: Option<PointId>,
    /// The fingerprint of the plan that the point is of.
    pub plan: Option<String>,
    /// Where the plan says that the vehicle should stand.
    pub stop: Option<Position>,
    /// The last good fix.
    pub fix: Option<Fix>,
    pub declaration: Option<Declaration>,
    pub rehearsal: bool,
    pub parameters: Parameters,
    /// In the order of their turns.
    pub teams: Vec<Team>,
    pub earlier: Earlier,
    pub slow_streaks: BTreeMap<PhoneName, SlowStreak>,
}

/// An operator with its two phones (§62).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Team {
    pub operator: Operator,
    pub phones: [PhoneName; 2],
}

/// The technician's word, under a poor sky, that the vehicle stands outdoors at the point (ours).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Declaration {
    pub reason: String,
    /// The age of the last good fix.
    pub fix_age_ms: Option<u64>,
}

/// What became of earlier attempts at the same point.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Earlier {
    /// One was aborted, or ended by driving off.
    pub abandoned: bool,
    /// The operators that had a void run.
    pub void: BTreeSet<OperatorId>,
    /// Those whose run was below their speed when it was voided.
    pub void_while_slow: BTreeSet<OperatorId>,
}

impl VisitSetup {
    /// For a visit at no known place, with no history.
    pub fn new(parameters: Parameters, teams: Vec<Team>) -> Self {
        let (point, plan, stop, fix, declaration, earlier, slow_streaks) = Default::default();
        Self {
            rules: Rules::NEWEST,
            point,
            plan,
            stop,
            fix,
            declaration,
            rehearsal: false,
            parameters,
            teams,
            earlier,
            slow_streaks,
        }
    }

    pub fn team_of(&self, phone: &PhoneName) -> Option<&Team> {
        self.teams.iter().find(|team| team.phones.contains(phone))
    }

    /// Every operator's first phone, then every operator's second (§47).
    pub fn order(&self) -> impl Iterator<Item = (&Team, &PhoneName)> {
        let round = |index: usize| self.teams.iter().map(move |team| (team, &team.phones[index]));
        round(0).chain(round(1))
    }
}

/// The points at which a card was slow for no visible reason, since it was last fast.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SlowStreak {
    pub(crate) under_good_signal: u32,
    pub(crate) beside_fast_twin: u32,
    pub(crate) last_point: Option<PointId>,
}
