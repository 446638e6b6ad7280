// The API reference, drawn from the controller's own OpenAPI document.
"use strict";

const code = (text) => html("code", {}, text);
const joined = (parts, glue) => parts.flatMap((part, n) => (n ? [glue, part] : [part]));
const prose = (text = "") => text.split("`").map((part, n) => (n % 2 ? code(part) : part));

function typeOf(schema = {}) {
  if (schema.$ref) {
    const name = schema.$ref.split("/").at(-1);
    return html("a", { href: `#${name}` }, name);
  }
  const choices = schema.anyOf ?? schema.oneOf;
  if (choices) return joined(choices.filter(({ type }) => type !== "null").map(typeOf), " or ");
  if (schema.enum || "const" in schema) return joined((schema.enum ?? [schema.const]).map(code), ", ");
  if (schema.type === "array") return ["list of ", typeOf(schema.items ?? schema.prefixItems?.[0])];
  if (schema.additionalProperties?.type) return ["map to ", typeOf(schema.additionalProperties)];
  return schema.properties ? schema.title : schema.type ?? "any";
}

function fieldRow(name, schema, isRequired, description) {
  const hasDefault = (schema.default ?? null) !== null;
  const need = isRequired ? "required" : hasDefault && code(JSON.stringify(schema.default));
  return [code(name), typeOf(schema), need, prose(description ?? schema.description)];
}

const bodyOf = ({ content = {} }) =>
  joined(Object.entries(content).map(([type, { schema }]) => [typeOf(schema), ` (${type})`]), " or ");

function routeEntry(path, method, { summary, description, parameters, requestBody, responses }) {
  return html("details", { class: "card" },
    html("summary", {}, html("b", { class: "method" }, method.toUpperCase()), code(path), html("span", { class: "muted" }, summary)),
    html("p", {}, prose(description)),
    parameters && table(["Parameter", "Type", "Default", "Meaning"],
      parameters.map((each) => fieldRow(each.name, each.schema, each.required, each.description))),
    requestBody && html("p", {}, "Body: ", bodyOf(requestBody)),
    table(["Status", "Meaning", "Body"],
      Object.entries(responses).map(([status, each]) => [status, each.description, bodyOf(each)])));
}

function schemaEntry([name, schema]) {
  const row = ([key, field]) => fieldRow(key, field, schema.required?.includes(key));
  return html("section", { class: "card", id: name },
    html("h3", {}, name),
    html("p", {}, prose(schema.description)),
    schema.properties
      ? table(["Field", "Type", "Default", "Meaning"], Object.entries(schema.properties).map(row))
      : typeOf(schema));
}

fetch("openapi.json")
  .then((response) => response.json())
  .then(({ info, paths, components }) => [
    html("h2", {}, `Routes of version ${info.version}`),
    note(prose("If the controller has a token, send `Authorization: Bearer TOKEN` with every call under `/v1/`.")),
    Object.keys(paths).sort().map((path) =>
      Object.entries(paths[path]).map(([method, route]) => routeEntry(path, method, route))),
    html("h2", {}, "Bodies"),
    Object.entries(components.schemas).map(schemaEntry),
  ])
  .catch((error) => html("p", { class: "bad" }, `The OpenAPI document cannot be read: ${error.message}`))
  .then((content) => fill(byId("reference"), content));
