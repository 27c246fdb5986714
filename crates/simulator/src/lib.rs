//! Stand-ins for the hardware, for the demo and the tests.
//!
//! They stand outside the daemon and show it what real devices would: phones that the real adb
//! connects to and that run the real iperf3 against real servers, a receiver behind the real gpsd,
//! and a button on a pseudo-terminal. All traffic stays on loopback or in namespaces of their own.
//!
//! [`model`] is another kind of stand-in: the whole van on a virtual clock.

#[cfg(feature = "demo")]
pub mod demo;
mod fault;
mod links;
pub mod model;
mod panel;
mod phone;
mod pty;
mod receiver;
mod servers;
mod tools;
mod world;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::mpsc as blocking;
use std::thread::JoinHandle;
use std::time::Duration;

pub use fault::{PhoneFault, RigFault};
pub use links::Links;
pub use panel::Lamps;
pub use receiver::START;
use tokio::sync::mpsc;
pub use tools::free_port;
pub use world::Wiring;
use world::{Instruction, World};

/// What to simulate.
#[derive(Clone, Debug)]
pub struct Scene {
    pub phones: Vec<PhoneSpec>,
    pub links: Links,
    /// How many ports the server listens on.
    pub ports: usize,
    /// How long each `dumpsys` takes.
    pub dump_time: Duration,
}

#[derive(Clone, Debug)]
pub struct PhoneSpec {
    pub name: String,
    pub operator: &'static str,
    /// Its network's code, as Android writes it.
    pub code: &'static str,
    /// The speed of its link.
    pub mbps: f64,
}

impl Scene {
    /// Two phones for each of up to four operators, with these speeds: P1 and P2, then O, T and C.
    pub fn new(speeds: &[[f64; 2]]) -> Self {
        const OPERATORS: [(char, &str, &str); 4] = [
            ('P', "proximus", "20601"),
            ('O', "orange", "20610"),
            ('T', "telenet", "20620"),
            ('C', "citymesh", "20612"),
        ];
        let round = |index: usize| {
            OPERATORS.iter().zip(speeds).map(move |(&(letter, operator, code), pair)| PhoneSpec {
                name: format!("{letter}{}", index + 1),
                operator,
                code,
                mbps: pair[index],
            })
        };
        let phones = round(0).chain(round(1)).collect();
        Self { phones, links: Links::Relayed, ports: 4, dump_time: Duration::ZERO }
    }
}

/// A running simulation, on a thread of its own. Dropping it ends every process that it started.
pub struct Simulator {
    pub wiring: Wiring,
    instructions: Option<mpsc::UnboundedSender<(Instruction, blocking::Sender<io::Result<()>>)>>,
    thread: Option<JoinHandle<()>>,
}

impl Simulator {
    /// Starts the stand-ins, with their files in `folder`.
    pub fn start(scene: Scene, folder: &Path) -> io::Result<Self> {
        let (instructions, mut inbox) = mpsc::unbounded_channel::<(_, blocking::Sender<_>)>();
        let (announce, started) = blocking::channel();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let folder = PathBuf::from(folder);
        let thread = std::thread::spawn(move || {
            runtime.block_on(async {
                let mut world = match World::start(scene, &folder).await {
                    Ok(world) => world,
                    Err(error) => return drop(announce.send(Err(error))),
                };
                let _ = announce.send(Ok(world.wiring.clone()));
                loop {
                    let (instruction, answer) = tokio::select! {
                        Some(()) = world.mid_run.recv() => (Instruction::MidRun, None),
                        instruction = inbox.recv() => match instruction {
                            Some((instruction, answer)) => (instruction, Some(answer)),
                            None => break,
                        },
                    };
                    let done = world.execute(instruction).await;
                    let _ = answer.map(|answer| answer.send(done));
                }
                world.stop().await;
            });
        });
        let wiring = started.recv().map_err(io::Error::other)??;
        Ok(Self { wiring, instructions: Some(instructions), thread: Some(thread) })
    }

    pub fn press(&self) -> io::Result<()> {
        self.instruction(Instruction::Button("press"))
    }

    /// As a panel tells of a button that stays down.
    pub fn hold(&self) -> io::Result<()> {
        self.instruction(Instruction::Button("press\r\nhold"))
    }

    /// Sets off in a straight line, at this many metres a second.
    pub fn drive_to(&self, there: method::Position, mps: f64) -> io::Result<()> {
        self.instruction(Instruction::DriveTo(there, mps))
    }

    pub fn set_phone(&self, phone: &str, fault: PhoneFault, on: bool) -> io::Result<()> {
        self.instruction(Instruction::Phone(phone.into(), fault, on))
    }

    pub fn set_rig(&self, fault: RigFault, on: bool) -> io::Result<()> {
        self.instruction(Instruction::Rig(fault, on))
    }

    /// Returns once the order has taken effect.
    fn instruction(&self, instruction: Instruction) -> io::Result<()> {
        let (answer, answered) = blocking::channel();
        self.instructions
            .iter()
            .for_each(|instructions| _ = instructions.send((instruction.clone(), answer.clone())));
        drop(answer);
        answered.recv().map_err(io::Error::other)?
    }
}

impl Drop for Simulator {
    fn drop(&mut self) {
        self.instructions = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
