import { z } from 'zod';
import { type CreateDocumentOptions, createDocument, type oas31, type ZodOpenApiOverride } from 'zod-openapi';
import { packageVersion } from '../../config/package.js';
import { HEADERS, type Surface } from './description.js';
import { joinResponses, type OperationObject, operationObject, refusalObject, routeObject } from './operation.js';

const ABOUT = `Holdfast runs LLM agents behind an HTTP API and doesn't lose a run. Five public APIs share one engine and one kind of key, and a run that one of them starts can be read through any other.

An error has the shape of the API whose path it is on. Answers may gain fields, and each has an \`X-Request-Id\`.

The schema of a \`text/event-stream\` answer is that of one frame, with its \`data\` parsed as JSON.`;

const SECURITY_SCHEMES: Record<string, oas31.SecuritySchemeObject> = {
  apiKey: { type: 'http', scheme: 'bearer', description: "A workspace's API key, from `holdfast keys create`" },
  apiKeyHeader: {
    type: 'apiKey',
    in: 'header',
    name: 'x-api-key',
    description: 'The same key, in a header of its own',
  },
  adminKey: { type: 'http', scheme: 'bearer', description: "`HOLDFAST_ADMIN_KEY`, or a console session's token" },
};

/** By path or name, and then by method. */
type PathItems = Record<string, Record<string, OperationObject>>;

export function documentOf(surfaces: Surface[], publicUrl: string): oas31.OpenAPIObject {
  const [paths, webhooks]: [PathItems, PathItems] = [{}, {}];
  for (const surface of surfaces) {
    for (const [route, operation] of Object.entries(surface.operations)) {
      const [method = '', path = ''] = route.replace(/^\w+/, (name) => name.toLowerCase()).split(' ');
      const [earlier, object] = [paths[path]?.[method], routeObject(surface, method, path, operation)];
      paths[path] = { ...paths[path], [method]: earlier ? shared(earlier, object) : object };
    }
    for (const [id, webhook] of Object.entries(surface.webhooks ?? {})) {
      webhooks[id] = { post: operationObject(surface, { id, ...webhook }) };
    }
  }
  for (const surface of surfaces) addShadow(surface, paths);

  const headers = Object.entries(HEADERS).map(([name, description]) => [
    name,
    { description, schema: { type: 'string' } },
  ]);
  return createDocument(
    {
      openapi: '3.1.0',
      info: {
        title: 'Holdfast',
        version: packageVersion(),
        description: ABOUT,
        license: { name: 'MIT', identifier: 'MIT' },
      },
      servers: [{ url: publicUrl }],
      tags: surfaces.map(({ name, description }) => ({ name, description })),
      paths,
      webhooks,
      components: {
        schemas: Object.fromEntries(surfaces.flatMap(({ schemas }) => Object.entries(schemas))),
        headers: Object.fromEntries(headers),
        securitySchemes: SECURITY_SCHEMES,
      },
    },
    OPTIONS,
  );
}

const override: ZodOpenApiOverride = ({ zodSchema, jsonSchema }) => {
  // An answer's objects stay open, so a client that keeps a copy of the document survives a new field.
  if (zodSchema instanceof z.ZodObject && !zodSchema.def.catchall) delete jsonSchema.additionalProperties;
  // The `type` that zod-openapi adds would keep zod from merging an intersection into each of the union's forms.
  if (zodSchema instanceof z.ZodDiscriminatedUnion) delete jsonSchema.type;
  if (zodSchema instanceof z.ZodDate) jsonSchema.format = 'date-time';
  // In OpenAPI 3.1 this would say that a file is sent in an encoding, and not as it is.
  if (zodSchema instanceof z.ZodFile) {
    delete jsonSchema.contentEncoding;
    jsonSchema.contentMediaType = 'application/octet-stream';
  }
  // These only spell out what `format` and `integer` say.
  if (['date-time', 'uuid'].includes(jsonSchema.format ?? '')) delete jsonSchema.pattern;
  if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
  if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
};

const OPTIONS: CreateDocumentOptions = {
  override,
  // A schema that a request and an answer share keeps its one name, and is described as the request takes it.
  outputIdSuffix: '',
  // Each named schema is also converted as an answer, which one that transforms a request never is.
  allowEmptySchema: { custom: true, pipe: { output: true }, transform: { output: true } },
};

/** OpenAPI has one operation for a method and a path, so two surfaces that share those must share it too. */
function shared(first: OperationObject, second: OperationObject): OperationObject {
  const both = (place: 'query' | 'header'): z.ZodObject =>
    z.object({ ...first.requestParams[place].shape, ...second.requestParams[place].shape });
  return {
    ...first,
    tags: [...first.tags, ...second.tags],
    description: [first, second].map(({ tags, description }) => `${tags}: ${description}`).join('\n\n'),
    requestParams: { ...second.requestParams, query: both('query'), header: both('header') },
    responses: joinResponses(first.responses, second.responses),
  };
}

function addShadow(surface: Surface, paths: PathItems): void {
  if (!surface.shadows) return;
  const { under, description } = surface.shadows;
  const operations = Object.entries(paths).flatMap(([path, item]) =>
    path.startsWith(under) ? Object.values(item) : [],
  );
  for (const operation of operations.filter(({ tags }) => !tags.includes(surface.name))) {
    const notFound = { ...refusalObject(surface, 404), description };
    operation.responses = joinResponses(operation.responses, { 404: notFound });
  }
}
