import type { oas31 } from 'zod-openapi';
import { Html, html, joined, paragraphs, prose } from './html.js';
import { field, fieldsOf, type JsonSchema, nameOf, typeOf } from './schema-view.js';

type Schemas = Record<string, JsonSchema>;

/** The document as one page with no script, which so needs nothing from anywhere else. */
export function pageOf(document: oas31.OpenAPIObject, style: string): string {
  const { info, servers = [], tags = [], paths = {}, webhooks, components = {} } = document;
  const [url, { schemas = {}, securitySchemes = {} }] = [servers[0]?.url, components];
  const operations = Object.entries({ ...paths, ...webhooks }).flatMap(([path, item]) =>
    Object.entries(item as Record<string, oas31.OperationObject>).map(([method, operation]) => ({
      method: path in paths ? method : 'webhook',
      path,
      operation,
    })),
  );
  const sections = tags.map(({ name, description }) => {
    const own = operations.filter(({ operation }) => operation.tags?.includes(name));
    return html`<section id="${anchorOf(name)}"><h2>${name}</h2>${paragraphs(description)}
      ${own.map(({ method, path, operation }) => operationView(method, path, operation, schemas))}</section>`;
  });
  const keys = Object.entries(securitySchemes as Record<string, oas31.SecuritySchemeObject>).map(
    ([name, { name: header, description = '' }]) => {
      return html`<li><code class="name">${name}</code> <span class="type">${header ?? 'Authorization: Bearer'}</span><p>${prose(description)}</p></li>`;
    },
  );
  const named = Object.entries(schemas)
    .sort(([a], [b]) => a.localeCompare(b))
    .map(([name, schema]) => {
      return html`<article id="schema-${name}"><h3>${name} <span class="type">${typeOf(schema)}</span></h3>
      ${paragraphs(schema.description)}${fieldsOf(schema)}</article>`;
    });

  return html`<!doctype html><html lang="en"><meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${info.title} API reference</title><style>${new Html(style)}</style>
    <nav><strong>${info.title} <span class="note">${info.version}</span></strong>
      ${[...tags, { name: 'Schemas' }].map(({ name }) => html`<a href="#${anchorOf(name)}">${name}</a>`)}
      <a href="${url}/openapi.json">openapi.json</a></nav>
    <main><h1>API reference</h1>${paragraphs(info.description)}<p>This server is <code>${url}</code>. Its keys:</p>
      <ul class="fields">${keys}</ul>${sections}<section id="schemas"><h2>Schemas</h2>${named}</section></main></html>`
    .text;
}

function operationView(method: string, path: string, operation: oas31.OperationObject, schemas: Schemas): Html {
  const { summary, description, security = [], parameters = [], responses = {} } = operation;
  // The document writes bodies and parameters in place, never as references.
  const requestBody = operation.requestBody as oas31.RequestBodyObject | undefined;
  const inputs = (parameters as oas31.ParameterObject[]).map(
    ({ name, schema = {}, required, description, in: place }) =>
      field(name, schema, required ? place : `${place}, optional`, description),
  );
  const keys = security.flatMap(Object.keys).join(' or ') || 'none';
  return html`<details class="operation"><summary><span class="method ${method}">${method}</span>
      <code>${path}</code><span class="summary">${summary}</span></summary><div>
    ${paragraphs(description)}<p class="note">Key: ${keys}</p>
    ${inputs.length > 0 && html`<h4>Parameters</h4><ul class="fields">${inputs}</ul>`}
    ${requestBody && html`<h4>Body</h4>${contentView(requestBody.content, schemas)}`}
    <h4>Answers</h4>${Object.entries(responses).map(([status, response]) => responseView(status, response, schemas))}
  </div></details>`;
}

function responseView(
  status: string,
  { description = '', headers = {}, content = {} }: oas31.ResponseObject,
  schemas: Schemas,
): Html {
  const line = html`<span class="status s${status[0]}">${status}</span> ${prose(description)}`;
  if (Number(status) < 400) {
    return html`<p>${line} <span class="note">${Object.keys(headers).join(' · ')}</span></p>${contentView(content, schemas)}`;
  }
  const shapes = Object.values(content).map(({ schema = {} }) => typeOf(schema));
  return html`<p class="refusal">${line} <span class="type">${joined(shapes, ' | ')}</span></p>`;
}

/** A named schema is shown in place here, to spare the reader a jump. */
function contentView(content: oas31.ContentObject, schemas: Schemas): Html[] {
  const opened = (schema: JsonSchema): JsonSchema => schemas[nameOf(schema) ?? ''] ?? schema;
  return Object.entries(content).map(([type, { schema }]) => {
    return html`<div class="content"><span class="note">${type}</span>
      ${schema && html`<span class="type">${typeOf(schema)}</span>${fieldsOf(opened(schema))}`}</div>`;
  });
}

function anchorOf(name: string): string {
  return name.toLowerCase().replaceAll(' ', '-');
}
