import { z } from 'zod';
import { asText, fillTemplate, placeholdersIn } from '../../../domain/agent/template.js';
import { ExactNumber } from '../../../domain/json/exact-number.js';
import type { JsonObject } from '../../../domain/json/json.js';
import { argumentsIn, isWholeUrlPlaceholder } from '../../../domain/tools/address.js';
import { MAX_TOOL_TIMEOUT_MS } from '../../../domain/tools/common-keys.js';
import { CREDENTIAL_ADVICE, headers, namesCredential, url } from './address.js';

/** Given in seconds. */
export const timeoutMs = z
  .number()
  .positive()
  .max(MAX_TOOL_TIMEOUT_MS / 1000)
  .transform((seconds) => Math.ceil(seconds * 1000))
  .optional();

const exactNumber = z.custom<ExactNumber>((value) => value instanceof ExactNumber).meta({ type: 'number' });

const argument = z.strictObject({
  type: z.enum(['string', 'number', 'boolean']),
  description: z.string().optional(),
  send_to_model: z.boolean().default(true),
  default_value: z.union([z.string(), z.number(), z.boolean(), exactNumber]).optional(),
});
type Argument = z.infer<typeof argument>;

const shape = z.strictObject({
  blueprint: z.strictObject({
    url,
    method: z.enum(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE']),
    headers,
    body: z.record(z.string(), z.unknown()).default({}),
    timeout: timeoutMs,
  }),
  arguments: z.record(z.string(), argument).default({}),
});

/**
 * The keys of the engine's `http` tool. That has no template for its body, and sends the arguments that aren't in its
 * URL. So each field of the blueprint's body becomes an argument of that name, and a fixed one has only one value.
 */
export const http = shape.transform(({ blueprint, arguments: declared }, context) => {
  const refuse = (message: string, ...path: string[]): void => context.addIssue({ code: 'custom', path, message });
  const offered = new Map(Object.entries(declared).filter(([, { send_to_model }]) => send_to_model));
  const fixed = new Map<string, string>();
  for (const [name, { default_value: value }] of Object.entries(declared).filter(([name]) => !offered.has(name))) {
    if (value === undefined) refuse('needs a default_value, since it is not sent to the model', 'arguments', name);
    else if (namesCredential(name)) refuse(CREDENTIAL_ADVICE, 'arguments', name);
    else fixed.set(name, asText(value));
  }

  const request = {
    method: blueprint.method,
    url: fillTemplate(blueprint.url, (name) => {
      const value = fixed.get(name);
      return value && !blueprint.url.startsWith(`{{${name}}}`) ? encodeURIComponent(value) : value;
    }),
    headers: Object.fromEntries(
      Object.entries(blueprint.headers).map(([header, value]) => {
        const filled = fillTemplate(value, (name) => fixed.get(name));
        if (namesCredential(header) && filled !== value) refuse(CREDENTIAL_ADVICE, 'blueprint', 'headers', header);
        return [header, filled];
      }),
    ),
  };
  const inUrl = argumentsIn([request.url]);
  const inAddress = argumentsIn([request.url, ...Object.values(request.headers)]);

  const fields = new Map<string, JsonObject>();
  for (const [field, value] of Object.entries(blueprint.body)) {
    const refuseField = (message: string): void => refuse(message, 'blueprint', 'body', field);
    const [name] = placeholdersIn(JSON.stringify(value));
    const source = typeof value === 'string' && isWholeUrlPlaceholder(value) && offered.get(name ?? '');
    if (inUrl.includes(field)) refuseField('is also an argument in the URL, and can be in only one of the two');
    else if (name === undefined && namesCredential(field)) refuseField(CREDENTIAL_ADVICE);
    else if (name === undefined) fields.set(field, { const: value, default: value });
    else if (!source) refuseField('must be a fixed value, or "{{argument}}" alone, of one that is sent to the model');
    else if (name !== field && inAddress.includes(name)) refuseField(`{{${name}}} is also in the URL or a header`);
    else fields.set(field, propertyOf(source));
  }
  const inBody = placeholdersIn(JSON.stringify(blueprint.body));
  const others = [...offered].filter(([name]) => !inBody.includes(name));
  const properties = new Map([...others.map(([name, given]) => [name, propertyOf(given)] as const), ...fields]);

  const parameters = {
    type: 'object',
    properties: Object.fromEntries(properties),
    required: [...properties].filter(([, property]) => property.default === undefined).map(([name]) => name),
    additionalProperties: false,
  };
  return { request, parameters, timeoutMs: blueprint.timeout };
});

function propertyOf({ type, description, default_value }: Argument): JsonObject {
  return { type, description, default: default_value };
}
