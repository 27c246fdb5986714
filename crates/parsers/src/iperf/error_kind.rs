//! What iperf3's error messages come down to.

use method::IperfError;

/// The first phrase that occurs decides. Most messages end in the C library's words for an errno.
const PHRASES: &[(IperfError, &[&str])] = &[
    (IperfError::Busy, &["server is busy"]),
    (IperfError::Closed, &["server has terminated"]),
    (IperfError::Signal, &["interrupt - ", "client has terminated"]),
    (
        IperfError::Misconfigured,
        &[
            "parameter error",
            "unrecognized option",
            "invalid option",
            "unknown option",
            "cannot link executable",
            "error while loading shared libraries",
            "authorization failed",
            "exceeds the server's maximum",
            "larger than the configured limit",
            "larger than server limit",
            // A stream, a timer or a thread: the phone's own trouble, whatever errno follows.
            "unable to create ",
            "test initialization failed",
            "socket buffer size not set correctly",
            "unable to set ",
            "name or service not known",
            "name does not resolve",
            "name resolution",
            "no address associated",
            "nodename nor servname",
        ],
    ),
    (
        IperfError::Refused,
        &[
            "connection refused",
            "access denied",
            "server error",
            // Older clients print the server's error as their own.
            "unable to start stream listener",
            "unable to start listener",
            // What answers on the port is not iperf3.
            "unknown control message",
        ],
    ),
    (
        IperfError::LinkDown,
        &[
            "timed out",
            "idle timeout",
            "is unreachable",
            "network unreachable",
            "no route to host",
            "network is down",
            "host is down",
            "not on the network",
            // Android destroys a network's sockets when it loses that network.
            "connection abort",
            // A connection that ran out of time. After any other words this errno is stale: with
            // --connect-timeout, every connection that succeeds leaves it behind.
            "unable to connect to server: operation now in progress",
            "firewall issue, etc.: operation now in progress",
            "unable to connect stream: operation now in progress",
            // 3.9 to 3.11 say this of a connection that was never made.
            "unable to send control message: bad file descriptor",
        ],
    ),
    (IperfError::BrokenPipe, &["broken pipe"]),
    (IperfError::Closed, &["closed unexpectedly", "reset by peer", "not connected"]),
    // What is left of a failed connection is on our side: a name that does not resolve leaves a
    // stale errno here, and a missing permission its own.
    (IperfError::Misconfigured, &["unable to connect to server"]),
];

pub(super) fn classify(message: &str) -> IperfError {
    let message = message.to_lowercase();
    let found = PHRASES.iter().find(|(_, phrases)| phrases.iter().any(|p| message.contains(p)));
    found.map_or(IperfError::Other, |&(error_kind, _)| error_kind)
}
