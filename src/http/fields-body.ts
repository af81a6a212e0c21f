import type { Request, Response } from 'express';
import type { z } from 'zod';
import { Refusal } from '../domain/errors.js';
import { parseOrRefuse } from '../domain/json/parse.js';
import { type CheckedUpload, checkUploads } from '../files/uploads.js';
import type { ApiContext } from './api-context.js';
import { parseJsonText, readJsonBody } from './json-body.js';
import { type FormShape, readForm } from './multipart.js';

/** A body that may come as JSON, or as a form with a part for each field, and files. */
export interface FieldsShape<Schema> extends Omit<FormShape, 'textParts'> {
  schema: Schema;
  /** The fields that a form sends as JSON text. The others are strings. */
  jsonParts: string[];
}

/**
 * Passes such a body to `use`, as `withRunBody` does. Checking files means parsing them, so `use` asks for that once it
 * has found nothing else to refuse.
 */
export async function withFields<Schema extends z.ZodObject, T>(
  { scratch, extractor }: ApiContext,
  req: Request,
  res: Response,
  { schema, jsonParts, ...files }: FieldsShape<Schema>,
  use: (fields: z.output<Schema>, uploads: () => Promise<CheckedUpload[]>) => Promise<T>,
): Promise<T> {
  const check = (fields: unknown): z.output<Schema> => parseOrRefuse(schema, fields) as z.output<Schema>;
  if (!req.is('multipart')) return use(check(await readJsonBody(req)), async () => []);

  return scratch.use(async (folder) => {
    const { texts, uploads } = await readForm(req, res, { textParts: Object.keys(schema.shape), ...files }, folder);
    const fields = [...texts].map(([name, text]) => [name, jsonParts.includes(name) ? parsePart(name, text) : text]);
    return use(check(Object.fromEntries(fields)), () => checkUploads(uploads, files.policy, extractor));
  });
}

function parsePart(name: string, text: string): unknown {
  try {
    return parseJsonText(text);
  } catch (error) {
    const isMalformed = error instanceof Refusal && error.code === 'invalid_json';
    throw isMalformed ? new Refusal('invalid_json', `The part "${name}" is not valid JSON`) : error;
  }
}
