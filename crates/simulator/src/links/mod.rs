//! The phones' mobile links.

mod relay;
mod shaped;

pub(crate) use relay::Relay;
pub(crate) use shaped::Namespaces;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Links {
    /// Paced relays on loopback. They need no root, and can fail in every way.
    Relayed,
    /// A network namespace for each phone, shaped by the kernel. Needs root; cannot fail.
    Shaped,
}

/// How one phone reaches the server.
pub(crate) enum Link {
    Relayed(std::sync::Arc<Relay>),
    /// The process that holds its namespace.
    Shaped(u32),
}
