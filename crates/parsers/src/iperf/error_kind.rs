//! Classifies iperf3's error messages.

use method::IperfError;

/// The phrases for each category, in order of precedence. Most messages end with the C library's
/// text for an errno.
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
            // iperf3 could not create a stream, a timer or a thread. That is a fault of the phone,
            // whichever errno follows.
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
            // The program that answers on the port is not iperf3.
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
            // These three mean that connecting timed out. In any other message this errno is stale,
            // because with --connect-timeout every successful connection leaves it set.
            "unable to connect to server: operation now in progress",
            "firewall issue, etc.: operation now in progress",
            "unable to connect stream: operation now in progress",
            // iperf3 3.9 to 3.11 print this when the connection was never established.
            "unable to send control message: bad file descriptor",
        ],
    ),
    (IperfError::BrokenPipe, &["broken pipe"]),
    (IperfError::Closed, &["closed unexpectedly", "reset by peer", "not connected"]),
    // Any other failure to connect is a fault of the rig, such as a host name that does not resolve
    // or a missing permission. The errno that follows varies and may be stale, so it is not matched.
    (IperfError::Misconfigured, &["unable to connect to server"]),
];

pub(super) fn classify(message: &str) -> IperfError {
    let message = message.to_lowercase();
    let found = PHRASES.iter().find(|(_, phrases)| phrases.iter().any(|p| message.contains(p)));
    found.map_or(IperfError::Other, |&(error_kind, _)| error_kind)
}
