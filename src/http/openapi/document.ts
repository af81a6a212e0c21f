import { packageVersion } from '../../config/package.js';
import { Components } from './components.js';
import { HEADERS, type Surface } from './description.js';
import type { OpenApiDocument, OperationObject, PathItems } from './document-types.js';
import { joinResponses, operationObject, refusalObject, routeObject } from './operation.js';

const ABOUT = `Holdfast runs LLM agents behind an HTTP API and doesn't lose a run. Five public APIs share one engine and one kind of key, and a run that one of them starts can be read through any other.

An error has the shape of the API whose path it is on. Answers may gain fields, and each has an \`X-Request-Id\`.

The schema of a \`text/event-stream\` answer is that of one frame, with its \`data\` parsed as JSON.`;

const SECURITY_SCHEMES: OpenApiDocument['components']['securitySchemes'] = {
  apiKey: { type: 'http', scheme: 'bearer', description: "A workspace's API key, from `holdfast keys create`" },
  apiKeyHeader: {
    type: 'apiKey',
    in: 'header',
    name: 'x-api-key',
    description: 'The same key, in a header of its own',
  },
  adminKey: { type: 'http', scheme: 'bearer', description: "`HOLDFAST_ADMIN_KEY`, or a console session's token" },
};

export function documentOf(surfaces: Surface[], publicUrl: string): OpenApiDocument {
  const components = new Components(surfaces.flatMap(({ schemas }) => Object.entries(schemas)));
  const [paths, webhooks]: [PathItems, PathItems] = [{}, {}];
  for (const surface of surfaces) {
    for (const [route, operation] of Object.entries(surface.operations)) {
      const [method = '', path = ''] = route.replace(/^\w+/, (name) => name.toLowerCase()).split(' ');
      const [earlier, object] = [paths[path]?.[method], routeObject(components, surface, method, path, operation)];
      paths[path] = { ...paths[path], [method]: earlier ? shared(earlier, object) : object };
    }
    for (const [id, webhook] of Object.entries(surface.webhooks ?? {})) {
      webhooks[id] = { post: operationObject(components, surface, { id, ...webhook }) };
    }
  }
  for (const surface of surfaces) addShadow(components, surface, paths);

  const headers = Object.entries(HEADERS).map(([name, description]) => [
    name,
    { description, schema: { type: 'string' } },
  ]);
  return {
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
      schemas: Object.fromEntries(Object.entries(components.schemas).sort(([a], [b]) => a.localeCompare(b))),
      headers: Object.fromEntries(headers),
      securitySchemes: SECURITY_SCHEMES,
    },
  };
}

/** OpenAPI has one operation for a method and a path, so two surfaces that share those must share it too. */
function shared(first: OperationObject, second: OperationObject): OperationObject {
  const parameters = new Map([...first.parameters, ...second.parameters].map((one) => [one.name, one]));
  return {
    ...first,
    tags: [...first.tags, ...second.tags],
    description: [first, second].map(({ tags, description }) => `${tags}: ${description}`).join('\n\n'),
    parameters: [...parameters.values()],
    responses: joinResponses(first.responses, second.responses),
  };
}

function addShadow(components: Components, surface: Surface, paths: PathItems): void {
  if (!surface.shadows) return;
  const { under, description } = surface.shadows;
  const operations = Object.entries(paths).flatMap(([path, item]) =>
    path.startsWith(under) ? Object.values(item) : [],
  );
  for (const operation of operations.filter(({ tags }) => !tags.includes(surface.name))) {
    const notFound = { ...refusalObject(components, surface, 404), description };
    operation.responses = joinResponses(operation.responses, { 404: notFound });
  }
}
