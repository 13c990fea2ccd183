//! What pvtherm accepts, described for other tools: JSON Schema and OpenAPI.

mod reference;

use pvtherm_model::Channel;
use pvtherm_model::config::FleetFile;
use serde_json::{Value, json};

fn reading() -> Value {
    let mut properties = json!({
        "time": { "type": ["string", "number"], "description": "RFC 3339, or an epoch time. Without an offset it is in the plant's zone." },
        "plant": { "type": "string", "description": "A plant's id in the fleet file." },
        "array": { "type": ["string", "null"], "description": "An array's id; empty or absent for a plant-wide reading." },
        "interval": { "type": ["number", "null"], "minimum": 0, "description": "Seconds that the values are means of, centred on time." },
    });
    for channel in Channel::measured() {
        let ([low, high], meaning) = (channel.default_range(), channel.meaning());
        let description = format!(
            "{meaning}. By default, values outside {low} to {high} {} are flagged and stored as null.",
            channel.unit()
        );
        properties[channel.name()] =
            json!({ "type": ["number", "null"], "description": description.replace("  ", " ") });
    }
    let description = "A key that is absent is no point; null is a point that is missing.";
    json!({ "title": "pvtherm reading", "description": description, "type": "object", "required": ["time", "plant"], "properties": properties })
}

fn openapi() -> Value {
    let body = |schema: &str| json!({ "application/json": { "schema": { "$ref": format!("#/components/schemas/{schema}") } } });
    let refusal = |description: &str| json!({ "description": description, "content": body("Error") });
    let query = |name: &str, description: &str| json!({ "name": name, "in": "query", "description": description, "schema": { "type": "string" } });
    let source = query("source", "The [[source]] whose mapping reads the body; the canonical names by default.");
    let mut refusals = json!({
        "400": refusal("Nothing in the body could be read."),
        "401": refusal("The token is missing or wrong."),
        "403": refusal("The token does not cover a plant in the body. Nothing was stored."),
        "408": refusal("The body came too slowly."),
        "413": refusal("The body is over a limit."),
        "415": refusal("The Content-Encoding is not gzip."),
        "503": refusal("Kafka cannot take the data now. Send the same body again."),
    });
    refusals["503"]["headers"] = json!({ "Retry-After": { "schema": { "type": "integer" } } });
    let mut readings = refusals.clone();
    let mut influx = refusals;
    readings["200"] =
        json!({ "description": "Kafka has the accepted rows and the rejects.", "content": body("Account") });
    readings["400"]["content"]["application/json"]["schema"] =
        json!({ "anyOf": [{ "$ref": "#/components/schemas/Account" }, { "$ref": "#/components/schemas/Error" }] });
    influx["403"] =
        refusal("The token does not cover the source's own plant. Lines for other plants are only rejected.");
    influx["204"] = json!({ "description": "Kafka has the lines. Those that could not be read are in rejects." });
    let text = json!({ "schema": { "type": "string" } });
    let write = |version: &str, place: &str| {
        json!({ "post": {
            "summary": format!("InfluxDB {version} line protocol"),
            "parameters": [source, query(place, "Selects the [[source]] of this name, if there is one."), query("precision", "ns, us, ms, s, m or h. Without it, the size of a timestamp tells.")],
            "requestBody": { "content": { "text/plain": text } },
            "responses": influx,
        } })
    };
    let one = json!({ "$ref": "#/components/schemas/Reading" });
    let count = json!({ "type": "integer" });
    let words = json!({ "type": "string" });
    json!({
        "openapi": "3.1.0",
        "info": { "title": "pvtherm ingest", "version": "1" },
        "security": [{ "token": [] }, {}],
        "paths": {
            "/v1/readings": { "post": {
                "summary": "Upload readings. The bytes decide the format, and gzip is recognised.",
                "parameters": [source],
                "requestBody": { "required": true, "content": {
                    "application/json": { "schema": { "oneOf": [one, { "type": "array", "items": one }] } },
                    "application/x-ndjson": text, "text/csv": text, "application/octet-stream": {},
                } },
                "responses": readings,
            } },
            "/write": write("v1", "db"),
            "/api/v2/write": write("v2", "bucket"),
        },
        "components": {
            "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } },
            "schemas": {
                "Reading": reading(),
                "Error": { "type": "object", "required": ["error"], "properties": { "error": words, "code": words, "message": words } },
                "Account": { "type": "object", "required": ["accepted", "rejected", "rejects"], "properties": {
                    "accepted": count, "rejected": count, "ignored": count,
                    "rejects": { "type": "array", "description": "The first 100.", "items": { "type": "object", "properties": { "line": count, "reason": words } } },
                    "warnings": { "type": "array", "items": words },
                } },
            },
        },
    })
}

/// The name and text of each generated file.
pub fn files() -> Vec<(String, String)> {
    let configuration = schemars::schema_for!(FleetFile).to_value();
    let page = reference::page(&configuration);
    let mut reading = reading();
    reading["$schema"] = configuration["$schema"].clone();
    let documents =
        [("fleet.schema.json", configuration), ("reading.schema.json", reading), ("openapi.json", openapi())];
    documents
        .into_iter()
        .map(|(name, document)| (name.to_owned(), format!("{document:#}\n")))
        .chain([("fleet.md".to_owned(), page)])
        .collect()
}
