import type { Content, JsonSchema, OpenApiDocument, OperationObject, ResponseObject } from './document-types.js';
import { Html, html, joined, paragraphs, prose } from './html.js';
import { field, fieldsOf, nameOf, typeOf } from './schema-view.js';

type Schemas = OpenApiDocument['components']['schemas'];

/** The document as one page with no script, which so needs nothing from anywhere else. */
export function pageOf(document: OpenApiDocument, style: string): string {
  const { info, servers, tags, paths, webhooks, components } = document;
  const [url, { schemas, securitySchemes }] = [servers[0]?.url, components];
  const operations = Object.entries({ ...paths, ...webhooks }).flatMap(([path, item]) =>
    Object.entries(item).map(([method, operation]) => ({
      method: path in paths ? method : 'webhook',
      path,
      operation,
    })),
  );
  const sections = tags.map(({ name, description }) => {
    const own = operations.filter(({ operation }) => operation.tags.includes(name));
    return html`<section id="${anchorOf(name)}"><h2>${name}</h2>${paragraphs(description)}
      ${own.map(({ method, path, operation }) => operationView(method, path, operation, schemas))}</section>`;
  });
  const keys = Object.entries(securitySchemes).map(([name, { name: header, description }]) => {
    return html`<li><code class="name">${name}</code> <span class="type">${header ?? 'Authorization: Bearer'}</span><p>${prose(description)}</p></li>`;
  });
  const named = Object.entries(schemas).map(([name, schema]) => {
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

function operationView(method: string, path: string, operation: OperationObject, schemas: Schemas): Html {
  const { summary, description, security, parameters, requestBody, responses } = operation;
  const inputs = parameters.map(({ name, schema, required, description, in: place }) =>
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
  { description, headers = {}, content = {} }: ResponseObject,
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
function contentView(content: Content, schemas: Schemas): Html[] {
  const opened = (schema: JsonSchema): JsonSchema => schemas[nameOf(schema) ?? ''] ?? schema;
  return Object.entries(content).map(([type, { schema }]) => {
    return html`<div class="content"><span class="note">${type}</span>
      ${schema && html`<span class="type">${typeOf(schema)}</span>${fieldsOf(opened(schema))}`}</div>`;
  });
}

function anchorOf(name: string): string {
  return name.toLowerCase().replaceAll(' ', '-');
}
