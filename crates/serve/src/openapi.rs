//! The generated descriptions of the read API and of the live values.

use pvtherm_model::latest;
use pvtherm_model::tables::Table;
use serde_json::{Value, json};

fn parameter(name: &str) -> Value {
    let date = json!({ "type": "string", "format": "date" });
    let text = json!({ "type": "string" });
    let count = json!({ "type": "integer", "minimum": 0 });
    let (meaning, schema) = match name {
        "id" => ("The plant.", text),
        "table" => ("The table.", json!({ "enum": Table::ALL.map(Table::name) })),
        "plant" => ("Only this plant.", text),
        "array" => ("The array; the plant's first by default.", text),
        "since" => ("The first date: local for days, and UTC for hours and samples.", date),
        "until" => ("The last date.", date),
        "search" => ("Only plants whose id contains this, in any letter case.", text),
        "sort" => {
            ("A column of the reply, with a minus sign before it for a descending order; -lost_kwh by default.", text)
        }
        "limit" => ("The most that a page holds.", count),
        "offset" => ("How many plants to pass over.", count),
        "format" => ("json by default.", json!({ "enum": ["json", "csv"] })),
        _ => ("Where the page starts, as an earlier reply's next has it.", text),
    };
    let is_in_path = matches!(name, "id" | "table");
    json!({ "name": name, "in": if is_in_path { "path" } else { "query" }, "required": is_in_path, "description": meaning, "schema": schema })
}

fn route(summary: &str, parameters: &str, reply: Value) -> Value {
    let refusal = |meaning: &str| json!({ "description": meaning, "content": { "application/json": { "schema": object(json!({ "error": { "type": "string" } })) } } });
    json!({ "get": {
        "summary": summary,
        "parameters": parameters.split(' ').map(parameter).collect::<Value>(),
        "responses": {
            "200": { "description": summary, "content": { "application/json": { "schema": reply } } },
            "400": refusal("A parameter is wrong, or the query is past a limit."),
            "401": refusal("The token is missing or wrong, or may not read."),
            "404": refusal("There is no such plant, array or table, or the token does not cover it."),
            "503": refusal("The store cannot be read, or too many requests are in progress."),
        },
    } })
}

/// With all of these properties, and perhaps more.
fn object(properties: Value) -> Value {
    let required: Vec<String> = properties.as_object().into_iter().flatten().map(|(name, _)| name.clone()).collect();
    json!({ "type": "object", "required": required, "properties": properties })
}

fn openapi() -> Value {
    let list_of = |items: Value| json!({ "type": "array", "items": items });
    let objects = list_of(json!({ "type": "object" }));
    let next =
        json!({ "type": ["string", "null"], "description": "The address of the next page, or null on the last." });
    let number = json!({ "type": ["number", "null"] });
    let figures = json!({ "$ref": "#/components/schemas/Figures" });
    let is_live =
        json!({ "type": "boolean", "description": "Whether the values are the topic's, and not stored ones." });
    let mut values = latest::schema();
    let finding = values["$defs"]["OpenFinding"].take();
    values["properties"]["findings"]["items"] = finding;
    values.as_object_mut().into_iter().for_each(|keys| keys.retain(|key, _| !key.starts_with('$')));
    let mut tables = route(
        "The latest revision of a table's rows, by date and key.",
        "table plant since until format limit after",
        object(json!({ "rows": objects, "next": next })),
    );
    tables["get"]["responses"]["200"]["content"]["text/csv"] = json!({ "schema": { "type": "string" } });
    let mut of_period = object(json!({
        "plant": { "type": "string" }, "energy_kwh": number, "potential_kwh": number, "lost_kwh": number, "performance_ratio_all": number,
        "availability_time": number, "availability_energy": number, "temp_weighted": number, "temp_rmse": number, "open_findings": { "type": "integer" },
    }));
    of_period["description"] = "It also has the other columns of `pvtherm losses`.".into();
    json!({
        "openapi": "3.1.0",
        "info": { "title": "pvtherm serve", "version": env!("CARGO_PKG_VERSION") },
        "security": [{ "token": [] }, {}],
        "paths": {
            "/v1/plants": route(
                "Each plant's figures for a period.",
                "since until search sort limit offset",
                object(json!({ "plants": list_of(figures.clone()), "next": next, "count": { "type": "integer" }, "total": figures, "live": is_live })),
            ),
            "/v1/plants/{id}": route(
                "A plant's figures, with its arrays, findings and months.",
                "id since until",
                object(json!({ "total": figures, "arrays": list_of(figures.clone()), "findings": objects })),
            ),
            "/v1/plants/{id}/latest": route("Each array's newest values.", "id", object(json!({ "live": is_live, "arrays": list_of(values) }))),
            "/v1/plants/{id}/trends": route("The rows of `pvtherm trends`.", "id since until", object(json!({ "arrays": objects }))),
            "/v1/plants/{id}/series": route(
                "An array's hourly means, as a list for each channel.",
                "id array since until",
                object(json!({ "minutes": list_of(json!({ "type": "integer" })), "estimate": list_of(number.clone()) })),
            ),
            "/v1/plants/{id}/models": route("An array's models, fitted and scored; null without samples.", "id array since until", json!({ "type": ["object", "null"] })),
            "/v1/tables/{table}": tables,
        },
        "components": { "schemas": { "Figures": of_period }, "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } } },
    })
}

/// The name and text of each generated file.
pub fn files() -> Vec<(String, String)> {
    let documents = [("serve.openapi.json", openapi()), ("latest.schema.json", latest::schema())];
    documents.into_iter().map(|(name, document)| (name.to_owned(), format!("{document:#}\n"))).collect()
}
