//! A long reply that is sent while it is written, in gzip if the client takes that.

use std::io::{self, BufWriter, Write};
use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, header};
use flate2::Compression;
use flate2::write::GzEncoder;
use tokio::runtime::Handle;
use tokio::sync::mpsc;

const PIECE_BYTES: usize = 256 << 10;
const MOST_WAITING_PIECES: usize = 4;
/// A client that takes nothing for this long is cut off, as it holds a thread.
const PATIENCE: Duration = Duration::from_secs(30);

/// `accepted` is the value of `Accept-Encoding`, in which a quality of 0 is a refusal.
fn takes_gzip(accepted: &str) -> bool {
    accepted.split(',').any(|choice| {
        let (name, parameter) = choice.split_once(';').unwrap_or((choice, ""));
        let quality = parameter.trim().strip_prefix("q=").and_then(|quality| quality.parse::<f32>().ok());
        name.trim().eq_ignore_ascii_case("gzip") && quality != Some(0.0)
    })
}

enum Message {
    Piece(Vec<u8>),
    /// The reply is whole.
    End,
}

/// Passes bytes from the writing thread to the connection.
struct Sender(mpsc::Sender<Message>);

impl Sender {
    fn send(&self, message: Message) -> io::Result<()> {
        let sent = Handle::current().block_on(self.0.send_timeout(message, PATIENCE));
        sent.map_err(|_| io::Error::other("the client has stopped reading"))
    }
}

impl Write for &Sender {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.send(Message::Piece(bytes.to_vec())).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn write_buffered<W: Write>(output: W, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<W> {
    let mut buffered = BufWriter::with_capacity(PIECE_BYTES, output);
    write(&mut buffered)?;
    Ok(buffered.into_inner()?)
}

/// The headers and the body of the reply to a request with these headers. `write` runs on a thread of its own. If it
/// fails, the connection is broken off, so that no client takes a part for the whole.
pub(crate) fn start(
    request: &HeaderMap,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static,
) -> (HeaderMap, Body) {
    let mut headers = HeaderMap::from_iter([(header::VARY, HeaderValue::from_static("accept-encoding"))]);
    let is_gzip = request.get_all(header::ACCEPT_ENCODING).iter().any(|value| value.to_str().is_ok_and(takes_gzip));
    if is_gzip {
        headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
    }
    let (sender, receiver) = mpsc::channel(MOST_WAITING_PIECES);
    tokio::task::spawn_blocking(move || {
        let sender = Sender(sender);
        if is_gzip {
            write_buffered(GzEncoder::new(&sender, Compression::new(2)), write)?.finish()?;
        } else {
            write_buffered(&sender, write)?;
        }
        sender.send(Message::End)
    });
    let pieces = futures_util::stream::try_unfold(receiver, async |mut receiver| match receiver.recv().await {
        Some(Message::Piece(bytes)) => Ok(Some((bytes, receiver))),
        Some(Message::End) => Ok(None),
        None => Err(io::Error::other("the reply was cut short")),
    });
    (headers, Body::from_stream(pieces))
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[test]
    fn gzip_is_used_only_where_it_is_accepted() {
        let accepted = ["gzip", "br, GZIP;q=0.5", "identity", "gzip; q=0", ""];
        assert_eq!(accepted.map(takes_gzip), [true, true, false, false, false]);
    }

    fn lines() -> impl Iterator<Item = String> {
        (0..200_000).map(|number| format!("line {number}\n"))
    }

    /// The body of a reply whose writer ends with `outcome`.
    fn body(encoding: &'static str, outcome: io::Result<()>) -> Result<Vec<u8>, axum::Error> {
        let request = HeaderMap::from_iter([(header::ACCEPT_ENCODING, HeaderValue::from_static(encoding))]);
        let write =
            |output: &mut dyn Write| lines().try_for_each(|line| output.write_all(line.as_bytes())).and(outcome);
        let read = async { axum::body::to_bytes(start(&request, write).1, usize::MAX).await };
        tokio::runtime::Runtime::new().unwrap().block_on(read).map(Vec::from)
    }

    #[test]
    fn a_reply_of_many_pieces_comes_whole() {
        let expected: String = lines().collect();
        assert!(body("identity", Ok(())).unwrap() == expected.as_bytes());
        let mut unpacked = String::new();
        flate2::read::GzDecoder::new(&body("gzip", Ok(())).unwrap()[..]).read_to_string(&mut unpacked).unwrap();
        assert!(unpacked == expected);
    }

    #[test]
    fn a_reply_that_fails_is_not_taken_for_a_whole_one() {
        for encoding in ["identity", "gzip"] {
            assert!(body(encoding, Err(io::Error::other("no more"))).is_err());
        }
    }
}
