//! Simulates the phones' mobile links.

mod relay;
mod shaped;

pub(crate) use relay::Relay;
pub(crate) use shaped::Namespaces;

/// The way in which the mobile links are simulated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkMode {
    /// Each link is a rate-limited TCP relay on loopback. This needs no root, and supports every
    /// fault.
    Relayed,
    /// Each phone has a network namespace, whose link the kernel shapes. This needs root, and does
    /// not support link faults.
    Shaped,
}

/// The link over which one phone reaches the server.
pub(crate) enum Link {
    Relayed(std::sync::Arc<Relay>),
    /// A link that `tc` shapes. The number is the id of the process that holds the phone's network
    /// namespace.
    Shaped(u32),
}
