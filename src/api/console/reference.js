// The API reference, drawn from the server's own OpenAPI description.

import { json, ROOT } from "./api.js";
import { attempt, capitalized, card, h, problemBox, prose, table } from "./dom.js";

/**
 * @typedef {object} Schema
 * @property {string} [$ref]
 * @property {string | string[]} [type]
 * @property {string} [description]
 * @property {string[]} [enum]
 * @property {string} [pattern]
 * @property {string} [format]
 * @property {Schema} [items]
 * @property {Schema[]} [oneOf]
 * @property {Record<string, Schema>} [properties]
 */
/**
 * @typedef {object} Parameter
 * @property {string} name
 * @property {string} [description]
 * @property {Schema} [schema]
 * @property {Record<string, {schema: Schema}>} [content]
 */
/**
 * @typedef {object} Operation
 * @property {string[]} tags
 * @property {string} summary
 * @property {string} [description]
 * @property {Parameter[]} [parameters]
 * @property {{content: Record<string, {schema: Schema}>}} [requestBody]
 * @property {Record<string, {description: string}>} responses
 */
/** @typedef {Record<string, Schema>} Schemas */
/** @typedef {{paths: Record<string, Record<string, Operation>>, components: {schemas: Schemas}}} Api */

/** @returns {HTMLElement} */
export function referencePage() {
  document.title = "API · meshwright";
  const problem = problemBox();
  const example = [
    `curl -F file=@scan.ply -F target_faces=5000 ${ROOT}v1/jobs`,
    `curl '${ROOT}v1/jobs/ID?wait=60'`,
    `curl -OJ ${ROOT}v1/jobs/ID/mesh.ply`,
  ];
  const page = h(
    "div",
    { className: "stack reference" },
    h("h1", {}, "API reference"),
    h("pre", { tabIndex: 0 }, example.join("\n")),
    h(
      "p",
      {},
      ...prose("Once the server has a key, send `Authorization: Bearer KEY`. This page follows "),
      h("a", { href: "openapi.json" }, "openapi.json"),
      ".",
    ),
    problem,
  );
  void attempt(problem, async () => page.append(...sections(await json("openapi.json"))));
  return page;
}

/** @type {(api: Api) => HTMLElement[]} */
function sections({ paths, components: { schemas } }) {
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, operation })),
  );
  const groups = ["jobs", "results", "profiles", "uploads", "operations"].map((tag) => {
    const own = routes.filter(({ operation }) => operation.tags.includes(tag));
    return card(capitalized(tag), ...own.map((route) => routeEntry(route, schemas)));
  });
  const objects = Object.entries(schemas).flatMap(([name, { properties }]) => {
    const rows = Object.entries(properties ?? {}).map(([field, schema]) =>
      row(field, schema, schemas),
    );
    const summary = h("summary", {}, h("code", {}, name));
    return rows.length > 0 ? [h("details", {}, summary, table(rows))] : [];
  });
  return [...groups, card("Objects", ...objects)];
}

/** @type {(route: {path: string, method: string, operation: Operation}, schemas: Schemas) => Node} */
function routeEntry({ path, method, operation }, schemas) {
  const parameters = (operation.parameters ?? []).map(({ name, schema, content, description }) =>
    row(name, { description, ...(schema ?? content?.["application/json"].schema) }, schemas),
  );
  const answers = Object.entries(operation.responses).map(([status, { description }]) => [
    h("code", {}, status),
    h("span", {}, ...prose(description)),
  ]);
  const verb = h("span", { className: `badge ${method}` }, method.toUpperCase());
  return h(
    "details",
    {},
    h("summary", {}, verb, h("code", {}, path), h("span", {}, ...prose(operation.summary))),
    operation.description && h("p", {}, ...prose(operation.description)),
    parameters.length > 0 && table(parameters, ["Parameter", "Type", "Meaning"]),
    ...bodies(operation, schemas),
    table(answers, ["Answer", "Meaning"]),
  );
}

/** A body's fields that are parameters too are not listed again. @type {(operation: Operation, schemas: Schemas) => Node[]} */
function bodies({ requestBody, parameters = [] }, schemas) {
  return Object.entries(requestBody?.content ?? {}).flatMap(([type, { schema }]) => {
    const all = Object.entries(
      (schema.$ref ? schemas[lastPart(schema.$ref)] : schema).properties ?? {},
    );
    const own = all.filter(([name]) => !parameters.some((parameter) => parameter.name === name));
    const more = own.length < all.length ? " Any parameter above may be a field too." : "";
    const words = h(
      "p",
      {},
      ...prose(`Body as \`${type}\`${all.length > 0 ? "." : ": the file itself."}${more}`),
    );
    return own.length > 0
      ? [
          words,
          table(
            own.map(([name, field]) => row(name, field, schemas)),
            ["Field", "Type", "Meaning"],
          ),
        ]
      : [words];
  });
}

/** @type {(name: string, schema: Schema, schemas: Schemas) => Node[]} */
function row(name, schema, schemas) {
  const { $ref: reference = "", description } = {
    ...schema.oneOf?.find((one) => one.$ref),
    ...schema,
  };
  const meaning = description ?? schemas[lastPart(reference)]?.description ?? "";
  return [
    h("code", {}, name),
    h("small", {}, typeName(schema, schemas)),
    h("span", {}, ...prose(meaning)),
  ];
}

/** @type {(schema: Schema, schemas: Schemas) => string} */
function typeName(schema, schemas) {
  if (schema.oneOf) return schema.oneOf.map((one) => typeName(one, schemas)).join(" or ");
  if (schema.items) return `list of ${typeName(schema.items, schemas)}`;
  if (schema.$ref) return schemas[lastPart(schema.$ref)].enum?.join(", ") ?? lastPart(schema.$ref);
  if (schema.format === "binary") return "file";
  const choices = schema.enum ?? /^\^\(([\w|]+)\)\$$/.exec(schema.pattern ?? "")?.[1].split("|");
  return choices?.join(", ") ?? [schema.type].flat().join(" or ");
}

/** @type {(path: string) => string} */
const lastPart = (path) => path.slice(path.lastIndexOf("/") + 1);
