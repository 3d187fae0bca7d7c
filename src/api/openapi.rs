//! Completes the description that the routes generate with what many of them share.

use serde_json::{Map, Value, json};
use utoipa::PartialSchema;
use utoipa::openapi::OpenApi;

use super::field_schemas::{as_parameter, nested_options, option_fields, widened};
use super::problem::{self, ProblemBody};
use super::tus;
use crate::jobs::PathPrefix;

const REFERENCE: &str = "What the scan is compared with: a mesh, a STEP model or an earlier scan";

pub fn complete(generated: &OpenApi, prefix: &PathPrefix) -> Value {
    let mut api = json!(generated);
    api["info"] = json!({
        "title": "meshwright",
        "version": env!("CARGO_PKG_VERSION"),
        "description": env!("CARGO_PKG_DESCRIPTION"),
    });
    if !prefix.as_str().is_empty() {
        api["servers"] = json!([{"url": prefix}]);
    }
    api["components"]["schemas"]["Problem"] = json!(ProblemBody::schema());
    api["components"]["securitySchemes"] = json!({"key": {"type": "http", "scheme": "bearer"}});

    let options = option_fields(&mut api["components"]["schemas"]);
    let paths = &mut api["paths"];
    describe_submission(&mut paths["/v1/jobs"]["post"], &options, true);
    describe_submission(&mut paths["/v1/jobs/{id}/rerun"]["post"], &options, false);
    describe_submission(&mut paths["/v1/dry-run"]["post"], &options, false);
    describe_profile(&mut paths["/v1/profiles/{name}"]["put"], &options);
    for path in ["/v1/jobs", "/v1/jobs.csv"] {
        describe_filters(&mut paths[path]["get"]);
    }
    paths["/v1/uploads/{id}"]["patch"]["requestBody"] = json!({
        "required": true,
        "content": {"application/offset+octet-stream": {"schema": binary()}},
    });
    for (path, item) in entries(paths) {
        for (method, operation) in entries(item) {
            add_shared(path, method, operation);
        }
    }
    api
}

/// The options may come in the query, as form fields or as JSON, so each place lists them all.
fn describe_submission(operation: &mut Value, options: &Value, takes_files: bool) {
    let mut fields = settings(options);
    fields["profile"] =
        text("Saved settings, which those given here change; `none` leaves out the key's default");
    fields["metadata"] = json!({
        "type": "object", "additionalProperties": {"type": ["string", "null"], "maxLength": 500},
        "description": "Up to 32 strings of your own, by name. `metadata.NAME` gives one",
    });
    fields["name"] = json!({"type": "string", "maxLength": 255, "description": "A label"});
    fields["priority"] =
        json!({"type": "integer", "format": "int32", "description": "Higher runs sooner"});
    fields["webhook"] = text("A URL to call when the job ends, on a host that the operator lists");
    if takes_files {
        fields["upload"] = text("The id or URL of a finished upload. May be repeated");
        fields["start_upload"] = text("A finished upload that holds the mesh to begin from");
    }
    for (name, schema) in entries(&mut fields) {
        *schema = widened(schema, &["null"]);
        add_parameter(operation, as_parameter(name, schema));
    }
    add_parameter(
        operation,
        json!({
            "name": "Idempotency-Key", "in": "header",
            "description": "A request that is repeated with the same key gives the same job",
            "schema": {"type": "string", "minLength": 1, "maxLength": 255},
        }),
    );

    fields["options"] = nested_options();
    for name in ["metadata", "priority"] {
        fields[name] = widened(&fields[name], &["string"]);
    }
    operation["requestBody"]["content"] = if takes_files {
        fields["file"] = json!({"type": "array", "items": binary(), "description": "The scans of one object, or a mesh with its materials"});
        fields["start"] = file("The mesh to begin from");
        fields["reference"] = file(REFERENCE);
        let as_json = json!({"contentType": "application/json"});
        json!({
            "application/octet-stream": {"schema": binary()},
            "multipart/form-data": {
                "schema": object(fields),
                "encoding": {"options": as_json, "influence_regions": as_json, "checks": as_json, "metadata": as_json},
            },
        })
    } else {
        json!({"application/json": {"schema": object(fields)}})
    };
}

/// The options, and the fields that name a reference.
fn settings(options: &Value) -> Value {
    let mut fields = options.clone();
    fields["reference_upload"] =
        text("A finished upload that holds what the scan is compared with");
    fields["reference_job"] =
        text("An earlier job of this key, whose result the scan is compared with");
    for name in ["reference_upload", "reference_job"] {
        fields[name] = widened(&fields[name], &["null"]);
    }
    fields
}

fn describe_profile(operation: &mut Value, options: &Value) {
    let mut fields = settings(options);
    fields["options"] = nested_options();
    let content = &mut operation["requestBody"]["content"];
    content["application/json"] = json!({"schema": object(fields.clone())});
    fields["reference"] = file(REFERENCE);
    content["multipart/form-data"] = json!({"schema": object(fields)});
}

fn describe_filters(operation: &mut Value) {
    let time =
        |description| json!({"type": "string", "format": "date-time", "description": description});
    let named = |name| json!({"$ref": format!("#/components/schemas/{name}")});
    for (name, schema) in [
        ("status", named("Status")),
        ("key", text("The name of the key that sent it")),
        ("name", text("Exactly this name")),
        ("created_after", time("A date alone is its beginning in UTC")),
        ("created_before", time("Likewise")),
        ("verdict", named("Verdict")),
        ("inspection", named("CheckResult")),
        (
            "cursor",
            json!({"type": "string", "pattern": "^[0-9]{1,18}$", "description": "The `next` of the page before"}),
        ),
    ] {
        add_parameter(operation, json!({"name": name, "in": "query", "schema": schema}));
    }
}

fn add_shared(path: &str, method: &str, operation: &mut Value) {
    let is_api = path.starts_with("/v1/");
    let is_tus = path.starts_with("/v1/uploads") && method != "options";
    if is_api {
        // The empty requirement stands for a server that has no key yet.
        operation["security"] = json!([{"key": []}, {}]);
    }
    if is_tus {
        let schema = json!({"type": "string", "enum": [tus::VERSION]});
        let header =
            json!({"name": "Tus-Resumable", "in": "header", "required": true, "schema": schema});
        add_parameter(operation, header);
    }
    let writes = matches!(method, "post" | "put" | "patch" | "delete");
    for (applies, status, description) in [
        (is_api, "400", "The request is invalid"),
        (is_api, "401", "A valid API key is needed"),
        (
            true,
            "403",
            "The server has no key yet, and the request is not from its own machine; or it needs an admin's key",
        ),
        (path.contains('{'), "404", "It does not exist, or belongs to another key"),
        (is_tus, "412", "The version of tus is not supported"),
        (operation["tags"][0] == "results", "412", "The file no longer has the tag in `If-Match`"),
        (true, "503", "The server cannot do this now"),
        (writes, "507", "The disk is full"),
    ] {
        if applies {
            operation["responses"][status] = json!({"description": description});
        }
    }
    for (status, response) in entries(&mut operation["responses"]) {
        if status.as_str() >= "400" && method != "head" {
            let schema = json!({"$ref": "#/components/schemas/Problem"});
            response["content"] = json!({problem::MEDIA_TYPE: {"schema": schema}});
        }
    }
}

fn add_parameter(operation: &mut Value, parameter: Value) {
    match &mut operation["parameters"] {
        Value::Array(parameters) => parameters.push(parameter),
        none => *none = json!([parameter]),
    }
}

fn entries(object: &mut Value) -> impl Iterator<Item = (&String, &mut Value)> {
    object.as_object_mut().into_iter().flat_map(Map::iter_mut)
}

fn binary() -> Value {
    json!({"type": "string", "format": "binary"})
}

fn file(description: &str) -> Value {
    json!({"type": "string", "format": "binary", "description": description})
}

fn text(description: &str) -> Value {
    json!({"type": "string", "description": description})
}

fn object(fields: Value) -> Value {
    json!({"type": "object", "properties": fields, "additionalProperties": false})
}
