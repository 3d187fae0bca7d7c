//! How a request may spell its fields, which is freer than how a job shows them.

use serde_json::{Value, json};

/// The options by name, as a request gives them. Adds them to the `schemas` as `GivenOptions`.
pub fn option_fields(schemas: &mut Value) -> Value {
    let options = &mut schemas["Options"];
    // The derived formats are those of signed numbers, whose ranges these do not have.
    let fields = &mut options["properties"];
    fields["levels"]["items"] = json!({"type": "integer", "minimum": 1});
    fields["classes"]["items"] = json!({"type": "integer", "minimum": 0, "maximum": u8::MAX});
    fields["seed"].as_object_mut().map(|seed| seed.remove("format"));

    let mut given = options.clone();
    given["description"] = "Options as a request gives them. A null is one that is left out".into();
    for (name, schema) in given["properties"].as_object_mut().into_iter().flatten() {
        let others: &[&str] = match schema["items"]["type"].as_str() {
            Some("integer") => &["integer", "string", "null"],
            Some("number") if name == "boundary" => &["object", "string", "null"],
            Some("number") => &["string", "null"],
            _ => &["null"],
        };
        *schema = widened(schema, others);
    }
    let fields = given["properties"].clone();
    schemas["GivenOptions"] = given;
    fields
}

/// The field `options`.
pub fn nested_options() -> Value {
    widened(&json!({"$ref": "#/components/schemas/GivenOptions"}), &["string", "null"])
}

/// A field in a query, where an empty one is left out and a list of numbers has commas.
pub fn as_parameter(name: &str, schema: &Value) -> Value {
    let mut parameter = json!({"name": name, "in": "query", "allowEmptyValue": true});
    if schema["items"]["$ref"].is_string() || schema["additionalProperties"].is_object() {
        parameter["content"] = json!({"application/json": {"schema": schema}});
    } else {
        parameter["schema"] = schema.clone();
        if schema["items"].is_object() {
            parameter["explode"] = false.into();
        }
    }
    parameter
}

/// The schema that also admits these types.
pub fn widened(schema: &Value, types: &[&str]) -> Value {
    let mut schema = schema.clone();
    if let Some(reference) = schema.as_object_mut().and_then(|keywords| keywords.remove("$ref")) {
        schema["oneOf"] = json!([{"$ref": reference}, {"type": types}]);
    } else if let Some(own) = schema.get_mut("type") {
        let mut all = own.as_array().cloned().unwrap_or_else(|| vec![own.clone()]);
        all.retain(|name| !types.iter().any(|added| name == added));
        all.extend(types.iter().map(|&added| Value::from(added)));
        *own = all.into();
    }
    schema
}
