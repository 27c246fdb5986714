//! Opens serial ports for the GPS receiver and the panel.

use std::io;
use std::path::Path;

use tokio_serial::{ClearBuffer, SerialPort, SerialPortBuilderExt, SerialStream};

/// Opens a serial port, and discards any input that arrived before it was opened.
pub(crate) fn open(path: &Path, baud: u32) -> io::Result<SerialStream> {
    let mut port = tokio_serial::new(path.to_string_lossy(), baud).open_native_async()?;
    // A pseudo-terminal that is opened exclusively would stay locked after a crash.
    port.set_exclusive(false)?;
    port.clear(ClearBuffer::Input)?;
    Ok(port)
}
