//! The vault's part of the OpenAPI document, as a PDF.

use maya_shared::{
    Error, Result,
    base::pdf::{self, Column::Left, Letterhead, Pdf},
    platform::{export::File, files::Label},
};
use serde_json::Value;

/// A test keeps this file equal to what the handlers generate.
const DOCUMENT: &str = include_str!("../../../../docs/openapi.json");
const SECTIONS: [&str; 5] = ["auth", "users", "cash", "admin", "reports"];

/// A field's name, type, whether it is required, and what it means.
type Field = [String; 4];

struct Document(Value);

pub fn render(letterhead: Letterhead, sections: &str) -> Result<File> {
    let sections = sections.to_lowercase();
    let wanted: Vec<_> = sections.split(',').map(str::trim).filter(|name| !name.is_empty()).collect();
    if let Some(unknown) = wanted.iter().find(|name| **name != "all" && !SECTIONS.contains(name)) {
        return Err(Error::invalid_field(
            "sections",
            format!("has {unknown}, which is not all or one of {}", SECTIONS.join(", ")),
        ));
    }
    let document = Document(DOCUMENT.parse().map_err(Error::internal)?);
    let mut pdf = Pdf::new(
        letterhead,
        "Vault API reference",
        format!("Version {}", text(&document.0["info"]["version"])),
    )?;
    pdf.paragraph("Send the token from a login as Authorization: Bearer <token>. Every refusal and failure has this body:")?;
    table(
        &mut pdf,
        "Error",
        document.fields("", &document.0["components"]["schemas"]["WalletFailure"], true),
    )?;
    for section in SECTIONS
        .into_iter()
        .filter(|section| wanted.is_empty() || wanted.contains(&"all") || wanted.contains(section))
    {
        for (path, methods) in members(&document.0["paths"]) {
            for (method, operation) in
                members(methods).filter(|(_, operation)| operation["tags"][0] == format!("Vault: {section}"))
            {
                pdf.heading(&format!("{} {path}", method.to_uppercase()))?;
                document.describe(&mut pdf, operation)?;
            }
        }
    }
    Ok(File {
        label: Label { content_type: pdf::CONTENT_TYPE, name: "vault-api-v1.pdf".into() },
        bytes: pdf.finish()?,
    })
}

impl Document {
    fn describe(&self, pdf: &mut Pdf, operation: &Value) -> Result<()> {
        let access = if operation["security"].is_null() { "It needs no token." } else { "It needs a token." };
        pdf.paragraph(
            &format!("{}. {} {access}", text(&operation["summary"]), text(&operation["description"]))
                .replace('`', ""),
        )?;
        let parameter = |parameter: &Value| {
            let name = format!("{} (in the {})", text(&parameter["name"]), text(&parameter["in"]));
            let mut fields = self.fields(&name, &parameter["schema"], parameter["required"] == true);
            fields.iter_mut().for_each(|[.., meaning]| {
                *meaning = format!("{} {meaning}", text(&parameter["description"]))
            });
            fields
        };
        table(pdf, "Parameter", items(&operation["parameters"]).flat_map(parameter).collect())?;
        table(
            pdf,
            "Request field",
            self.fields("", &operation["requestBody"]["content"]["application/json"]["schema"], true),
        )?;
        for (status, response) in
            members(&operation["responses"]).filter(|(status, _)| status.starts_with('2'))
        {
            pdf.paragraph(&format!("{status}: {}.", text(&response["description"])))?;
            table(
                pdf,
                "Response field",
                self.fields("", &response["content"]["application/json"]["schema"], true),
            )?;
        }
        Ok(())
    }

    /// The plain values in a schema, each under its whole path.
    fn fields(&self, name: &str, schema: &Value, required: bool) -> Vec<Field> {
        let child =
            |property: &str| if name.is_empty() { property.into() } else { format!("{name}.{property}") };
        let mut fields: Vec<_> =
            if let Some(target) = schema["$ref"].as_str().and_then(|target| self.0.pointer(&target[1..])) {
                self.fields(name, target, required)
            } else if schema["allOf"].is_array() {
                items(&schema["allOf"]).flat_map(|part| self.fields(name, part, required)).collect()
            } else if schema["oneOf"].is_array() {
                items(&schema["oneOf"])
                    .filter(|choice| choice["type"] != "null")
                    .flat_map(|choice| self.fields(name, choice, false))
                    .collect()
            } else if schema["properties"].is_object() {
                let is_required =
                    |property: &str| required && items(&schema["required"]).any(|listed| listed == property);
                members(&schema["properties"])
                    .flat_map(|(property, inner)| self.fields(&child(property), inner, is_required(property)))
                    .collect()
            } else if schema["items"].is_object() {
                self.fields(&format!("{name}[]"), &schema["items"], required)
            } else if schema["additionalProperties"].is_object() {
                self.fields(&child("*"), &schema["additionalProperties"], required)
            } else if schema.is_null() {
                Vec::new()
            } else {
                let choices: Vec<_> = items(&schema["enum"]).map(text).collect();
                let kind = schema["type"].as_str().unwrap_or(text(&schema["type"][0]));
                vec![[
                    name.into(),
                    if choices.is_empty() { kind.into() } else { choices.join(", ") },
                    if required { "yes" } else { "no" }.into(),
                    String::new(),
                ]]
            };
        // The description nearest to the field is the one about it.
        if let ([[.., meaning]], Some(description)) = (fields.as_mut_slice(), schema["description"].as_str())
        {
            *meaning = description.into();
        }
        fields
    }
}

fn table(pdf: &mut Pdf, title: &'static str, fields: Vec<Field>) -> Result<()> {
    let plain = |field: Field| field.map(|cell| cell.replace('`', ""));
    pdf.table(
        &[Left(title, 30), Left("Type", 22), Left("Always there", 8), Left("Meaning", 40)],
        fields.into_iter().map(plain),
    )
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn members(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}
