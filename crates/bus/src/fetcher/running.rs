//! A fetcher at work, as its parent sees it.

use std::io::{self, Write};
use std::process::{Child, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use super::frames::Chunk;
use super::serve::Order;

/// Makes the command of a process that calls [`super::serve()`].
pub type Launch = fn() -> std::process::Command;

const CHUNKS_IN_TRANSIT: usize = 2;

pub(super) struct Running {
    /// Without one, a thread fetches. Either ends when its output is closed.
    child: Option<Child>,
    chunks: Receiver<Chunk>,
    /// Chunks go back to be filled again. The allocator would hold a hundred that another thread had freed.
    spent: Sender<Chunk>,
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(child) = &mut self.child {
            let _ = child.kill().and_then(|()| child.wait()); // It may have ended already.
        }
    }
}

impl Running {
    pub fn start(launch: Option<Launch>, order: Order) -> io::Result<Self> {
        let (mut output, writer) = io::pipe()?;
        let (filled, chunks) = mpsc::sync_channel(CHUNKS_IN_TRANSIT);
        let (spent, to_fill) = mpsc::channel::<Chunk>();
        std::thread::spawn(move || {
            let mut next = || to_fill.try_recv().unwrap_or_default().read(&mut output);
            while next().is_ok_and(|chunk| filled.send(chunk).is_ok()) {}
        });
        let mut running = Self { child: None, chunks, spent };
        let Some(launch) = launch else {
            std::thread::spawn(move || order.fetch_into(writer, || ()));
            return Ok(running);
        };
        let child = running.child.insert(launch().stdin(Stdio::piped()).stdout(writer).spawn()?);
        // The order holds secrets, which a command line would show.
        child.stdin.take().ok_or(io::ErrorKind::BrokenPipe)?.write_all(&serde_json::to_vec(&order)?)?;
        Ok(running)
    }

    /// Replaces `chunk` with the next.
    pub fn receive(&self, timeout: Duration, chunk: &mut Chunk) -> Result<(), RecvTimeoutError> {
        let spent = std::mem::replace(chunk, self.chunks.recv_timeout(timeout)?);
        let _ = self.spent.send(spent); // The fetcher may have ended.
        Ok(())
    }

    pub fn wait(mut self) -> Option<ExitStatus> {
        self.child.take()?.wait().ok()
    }
}
