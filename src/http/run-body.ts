import type { Request, Response } from 'express';
import { z } from 'zod';
import { Refusal } from '../domain/errors.js';
import { ExactNumber } from '../domain/json/exact-number.js';
import { isJsonObject } from '../domain/json/json.js';
import { type CheckedUpload, checkUploads } from '../files/uploads.js';
import type { ApiContext } from './api-context.js';
import { parseJsonText, readJsonBody } from './json-body.js';
import { type FormShape, readForm } from './multipart.js';

/** Not a record, which would pass over a key named `__proto__`, and go on past the first fault. */
const stringInputs = z
  .custom<Record<string, string>>(isJsonObject, 'inputs must be an object of strings')
  .superRefine((given, context) => {
    const [name, value] = Object.entries<unknown>(given).find(([, value]) => typeof value !== 'string') ?? [];
    if (name === undefined) return;
    context.addIssue({
      code: 'custom',
      message: `inputs.${name} must be a string; it is of type ${typeNameOf(value)}`,
    });
  })
  .meta({ type: 'object', additionalProperties: { type: 'string' }, description: 'Named as in the agent file' });

function typeNameOf(value: unknown): string {
  if (value instanceof ExactNumber) return 'number';
  return value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value;
}

export const runBody = z.strictObject(
  { inputs: stringInputs.nullish() },
  {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? `Unknown field "${issue.keys[0]}"; the body is {"inputs": {"name": "value"}}`
        : undefined,
  },
);

export function runForm(filePart: string): z.ZodObject {
  return z.object({ inputs: stringInputs.optional(), [filePart]: z.array(z.file()).optional() });
}

export interface RunBody {
  inputs: Record<string, string>;
  uploads: CheckedUpload[];
}

/**
 * Reads `{"inputs": {…}}`, or a form with an `inputs` part and files, and passes the result to `use`. Uploads live in a
 * scratch folder until that returns, so a request that is refused or cut off leaves nothing behind.
 */
export async function withRunBody<T>(
  { scratch, extractor }: ApiContext,
  req: Request,
  res: Response,
  files: Omit<FormShape, 'textParts'>,
  use: (body: RunBody) => Promise<T>,
): Promise<T> {
  if (!req.is('multipart')) return use({ inputs: inputsOf(await readJsonBody(req), files), uploads: [] });

  return scratch.use(async (folder) => {
    const form = await readForm(req, res, { textParts: ['inputs'], ...files }, folder);
    const part = parseJsonText(form.texts.get('inputs') ?? '');
    const isWrapped = isJsonObject(part) && isJsonObject(part.inputs);
    // A bare null would pass for no inputs.
    const inputs = inputsOf(isWrapped ? part : { inputs: part ?? false }, files);
    return use({ inputs, uploads: await checkUploads(form.uploads, files.policy, extractor) });
  });
}

function inputsOf(body: unknown, { filePart }: { filePart: string }): Record<string, string> {
  if (!isJsonObject(body)) throw new Refusal('invalid_json', 'The body must be a JSON object');
  if (isJsonObject(body.inputs) && Object.hasOwn(body.inputs, 'reference_files')) {
    const message = `\`reference_files\` is not a valid input key — send files as multipart parts named \`${filePart}\``;
    throw new Refusal('invalid_request', message);
  }
  // The schema's messages are whole sentences, so they get no path before them.
  const { data, error } = runBody.safeParse(body);
  if (error) throw new Refusal('invalid_request', error.issues.at(-1)?.message ?? error.message);
  return data.inputs ?? {};
}
