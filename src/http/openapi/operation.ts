import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import type { oas31, ZodOpenApiOperationObject, ZodOpenApiResponseObject } from 'zod-openapi';
import { idempotencyHeader } from '../idempotency-key.js';
import { startingBody } from '../listener.js';
import {
  type Answer,
  type Operation,
  REFUSALS,
  type RefusalStatus,
  type Surface,
  warnsOfUnknownFields,
} from './description.js';

/** By media type. A body that is not JSON has no schema. */
type Content = Record<string, { schema?: z.ZodType }>;

interface ResponseObject extends ZodOpenApiResponseObject {
  description: string;
  headers?: Record<string, oas31.ReferenceObject>;
  content?: Content;
}

/** An operation as zod-openapi takes it. */
export interface OperationObject extends ZodOpenApiOperationObject {
  tags: string[];
  requestParams: Record<'path' | 'query' | 'header', z.ZodObject>;
  responses: Record<string, ResponseObject>;
}

const SECURITY: Record<Surface['key'], OperationObject['security']> = {
  api: [{ apiKey: [] }, { apiKeyHeader: [] }],
  admin: [{ adminKey: [] }],
};

/** A route of `surface`, with the refusals that it can meet. */
export function routeObject(surface: Surface, method: string, path: string, operation: Operation): OperationObject {
  const isAboutRun = operation.startsRun || path.includes('{runId}');
  const warns = surface.checksFields && warnsOfUnknownFields(method, operation);
  const object = operationObject(surface, operation, [
    ...(isAboutRun ? (['X-Run-Id'] as const) : []),
    ...(warns ? (['Warning'] as const) : []),
  ]);
  const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(([, name = '']) => [
    name,
    z.string().meta({ param: { description: surface.parameters[name] } }),
  ]);
  const refusals = refusalsOf(surface, method, path, operation).map((status) => [
    status,
    refusalObject(surface, status),
  ]);
  return {
    ...object,
    requestParams: { ...object.requestParams, path: z.object(Object.fromEntries(inPath)) },
    responses: joinResponses(object.responses, Object.fromEntries(refusals)),
  };
}

/** Only what its description says. */
export function operationObject(
  surface: Surface,
  { id, summary, description, isOpen, startsRun, query = [], headers = [], body, form, answers }: Operation,
  everyHeader: Answer['headers'] = [],
): OperationObject {
  const sent = contentOf({ 'application/json': body, 'multipart/form-data': form });
  const responses = Object.entries(answers).map(([status, given]) => {
    const answer: Answer = given instanceof z.ZodType ? { json: given } : given;
    const { description = STATUS_CODES[status] ?? '', json, frame, bytes, headers = [] } = answer;
    const content = bytes ? { [bytes]: {} } : contentOf({ 'application/json': json, 'text/event-stream': frame });
    return [status, { description, headers: headersNamed([...everyHeader, ...headers]), content }];
  });
  return {
    operationId: surface.id + id.charAt(0).toUpperCase() + id.slice(1),
    tags: [surface.name],
    summary,
    description,
    security: isOpen ? [] : SECURITY[surface.key],
    requestParams: {
      path: z.object(),
      query: parametersOf(query),
      header: parametersOf(startsRun ? [...headers, idempotencyHeader] : headers),
    },
    // An empty body is read as `{}`.
    requestBody: sent && { required: !body?.safeParse({}).success, content: sent },
    responses: Object.fromEntries(responses),
  };
}

export function refusalObject(surface: Surface, status: RefusalStatus): ResponseObject {
  const { error, errorType = 'application/json' } = surface;
  const description = REFUSALS[status];
  const own = { description, content: contentOf({ [errorType]: error }) };
  if (status === 429) return { ...own, headers: headersNamed(['Retry-After']) };
  if (status !== 503) return own;
  // No surface is there yet to give this one its shape.
  const starting = contentOf({ 'application/json': startingBody });
  return joinResponse(own, { description, headers: headersNamed(['Retry-After', 'X-Run-Id']), content: starting });
}

function refusalsOf(
  { key, invalid = 400, checksFields }: Surface,
  method: string,
  path: string,
  operation: Operation,
): RefusalStatus[] {
  const { isOpen, startsRun, query, headers, body, form, refuses = [] } = operation;
  const cases: [applies: unknown, RefusalStatus[]][] = [
    [!isOpen, [401, 500, 503]],
    [!isOpen && key === 'api', [429]],
    [path.includes('{'), [404]],
    [query || headers, [invalid]],
    [checksFields && !warnsOfUnknownFields(method, operation), [invalid]],
    [body || form, [400, invalid, 413, 415]],
    [startsRun, [400, 402, 403, 404, 409]],
  ];
  return [...cases.flatMap(([applies, statuses]) => (applies ? statuses : [])), ...refuses];
}

/** The responses of a route that may answer as either. */
export function joinResponses(
  first: OperationObject['responses'],
  second: OperationObject['responses'],
): OperationObject['responses'] {
  return joinRecords(first, second, joinResponse);
}

function joinResponse(first: ResponseObject, second: ResponseObject): ResponseObject {
  const either = (a: Content[string], b: Content[string]): Content[string] =>
    a.schema && b.schema && a.schema !== b.schema ? { schema: z.union([a.schema, b.schema]) } : a;
  return {
    description: [...new Set([first.description, second.description])].join('. '),
    headers: (first.headers || second.headers) && { ...first.headers, ...second.headers },
    content: joinRecords(first.content ?? {}, second.content ?? {}, either),
  };
}

function joinRecords<T>(
  first: Record<string, T>,
  second: Record<string, T>,
  join: (a: T, b: T) => T,
): Record<string, T> {
  const joined = { ...first };
  for (const [key, value] of Object.entries(second)) joined[key] = first[key] ? join(first[key], value) : value;
  return joined;
}

function contentOf(byType: Record<string, z.ZodType | undefined>): Content | undefined {
  const entries = Object.entries(byType).flatMap(([type, schema]) => (schema ? [[type, { schema }]] : []));
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** All arrive as text. One that is parsed to a number or a flag has its bounds and its default on the output side. */
function parametersOf(shapes: z.ZodObject[]): z.ZodObject {
  const fields = shapes
    .flatMap(({ shape }) => Object.entries<z.ZodType>(shape))
    .map(([name, field]) => {
      const { $schema: _dialect, type, description, ...keywords } = z.toJSONSchema(field, { unrepresentable: 'any' });
      const param = { description, required: !field.safeParse(undefined).success };
      if (!['number', 'integer', 'boolean'].includes(String(type))) return [name, field.meta({ param })];
      const parsed = z.unknown().optional();
      return [name, parsed.meta({ ...keywords, type: type === 'boolean' ? type : 'integer', param })];
    });
  return z.object(Object.fromEntries(fields));
}

function headersNamed(names: NonNullable<Answer['headers']>): ResponseObject['headers'] {
  if (names.length === 0) return undefined;
  return Object.fromEntries(names.map((name) => [name, { $ref: `#/components/headers/${name}` }]));
}
