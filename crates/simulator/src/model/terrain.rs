//! What an operator truly gives at a point, for campaigns whose answer is known.

use fastrand::Rng;
use method::{Parameters, Speed, VisitSetup};

use super::{Fault, Network, Truth};

const MAX_MBPS: f64 = 300.0;

/// For each of a visit's operators, the networks of its two phones.
#[derive(Clone, Debug)]
pub struct Terrain(Vec<[Network; 2]>);

impl Terrain {
    /// `covered` says, for each of the brief's operators, whether it is to reach its speed here.
    pub fn draw(rng: &mut Rng, setup: &VisitSetup, covered: &[bool]) -> Self {
        let pairs = setup.teams.iter().zip(covered).map(|(team, &covered)| {
            let needed = team.operator.mbps.mbps();
            loop {
                let pair =
                    if covered { good(rng, needed) } else { [(); 2].map(|()| Network::draw(rng)) };
                if reaches(pair, team.operator.mbps, setup.parameters) == covered {
                    break pair;
                }
            }
        });
        Self(pairs.collect())
    }

    /// A visit here, at which a fault of the rig begins in this share of the first round's runs.
    pub fn truth(&self, rng: &mut Rng, setup: &VisitSetup, faulty_runs: f64) -> Truth {
        let phones = setup.teams.iter().flat_map(|team| &team.phones);
        let networks = phones.cloned().zip(self.0.iter().flatten().copied()).collect();
        let sound = Truth { networks, ..Truth::sound(setup, |_| Network::NoService) };
        Truth { faults: Fault::in_runs(rng, setup, &sound.ports, faulty_runs), ..sound }
    }
}

/// Even on a log scale, so one point in twenty is within a fifth of failing.
fn good(rng: &mut Rng, needed: f64) -> [Network; 2] {
    let mbps = needed * (MAX_MBPS / needed).powf(rng.f64());
    let spread = 0.3 * rng.f64();
    [1.0 + spread, 1.0 - spread].map(|factor| Network::Steady(mbps * factor))
}

fn reaches(pair: [Network; 2], needed: Speed, parameters: Parameters) -> bool {
    pair.iter().map(|network| network.mbps(parameters)).sum::<f64>() / 2.0 >= needed.mbps()
}
