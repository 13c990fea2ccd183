//! Replies and refusals.

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use pvtherm_sink::SinkError;
use serde_json::{Value, json};

pub(crate) struct Refusal(pub StatusCode, pub String);

pub(crate) type Reply = Result<Response, Refusal>;

pub(crate) fn bad_request(cause: impl Into<String>) -> Refusal {
    Refusal(StatusCode::BAD_REQUEST, cause.into())
}

pub(crate) fn as_json(value: Value) -> Reply {
    Ok(Json(value).into_response())
}

/// The cause names files and places, which are not the client's to know.
impl From<SinkError> for Refusal {
    fn from(error: SinkError) -> Self {
        tracing::warn!(%error, "the store cannot be read");
        Self(StatusCode::SERVICE_UNAVAILABLE, "the store cannot be read; the service's log has the cause".to_owned())
    }
}

impl From<arrow_schema::ArrowError> for Refusal {
    fn from(error: arrow_schema::ArrowError) -> Self {
        SinkError::from(error).into()
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let body = Json(json!({ "error": self.1 }));
        match self.0 {
            StatusCode::SERVICE_UNAVAILABLE => (self.0, [(header::RETRY_AFTER, "5")], body).into_response(),
            StatusCode::UNAUTHORIZED => (self.0, [(header::WWW_AUTHENTICATE, "Bearer")], body).into_response(),
            status => (status, body).into_response(),
        }
    }
}
