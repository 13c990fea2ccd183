//! gzip for a reply, if the client takes it.

use std::io::Write;

use axum::http::{HeaderMap, HeaderValue, header};
use flate2::Compression;
use flate2::write::GzEncoder;

/// `accepted` is the value of `Accept-Encoding`, in which a quality of 0 is a refusal.
fn takes_gzip(accepted: &str) -> bool {
    accepted.split(',').any(|choice| {
        let (name, parameter) = choice.split_once(';').unwrap_or((choice, ""));
        let quality = parameter.trim().strip_prefix("q=").and_then(|quality| quality.parse::<f32>().ok());
        name.trim().eq_ignore_ascii_case("gzip") && quality != Some(0.0)
    })
}

/// The headers and the body of the reply to a request with these headers.
pub(crate) fn reply(text: String, request: &HeaderMap) -> (HeaderMap, Vec<u8>) {
    let mut headers = HeaderMap::from_iter([(header::VARY, HeaderValue::from_static("accept-encoding"))]);
    if request.get_all(header::ACCEPT_ENCODING).iter().any(|value| value.to_str().is_ok_and(takes_gzip)) {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::new(2));
        if let Ok(packed) = encoder.write_all(text.as_bytes()).and_then(|()| encoder.finish()) {
            headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
            return (headers, packed);
        }
    }
    (headers, text.into_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gzip_is_used_only_where_it_is_accepted() {
        let accepted = ["gzip", "br, GZIP;q=0.5", "identity", "gzip; q=0", ""];
        assert_eq!(accepted.map(takes_gzip), [true, true, false, false, false]);
    }
}
