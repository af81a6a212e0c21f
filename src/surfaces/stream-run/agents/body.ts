import type { Request } from 'express';
import type { z } from 'zod';
import { MB } from '../../../domain/bytes.js';
import { sha256 } from '../../../domain/digest.js';
import { canonicalJson } from '../../../domain/json/json.js';
import { parseOrRefuse } from '../../../domain/json/parse.js';
import { idempotencyKeyOf } from '../../../http/idempotency-key.js';
import { jsonTooLarge, MAX_JSON_BYTES, readJsonBody } from '../../../http/json-body.js';
import type { RunRecord } from '../../../runs/service.js';
import type { TaskBody } from './requests.js';

/** Room for the largest file, in Base64. */
const MAX_BODY_BYTES = 48 * MB;

export interface Submission<Body extends TaskBody = TaskBody> {
  body: Body;
  idempotency: RunRecord['idempotency'];
}

/** Only the bytes of files may take a body past the usual limit on JSON. */
export async function readSubmission<Body extends TaskBody>(
  req: Request,
  shape: z.ZodType<Body>,
): Promise<Submission<Body>> {
  const key = idempotencyKeyOf(req);
  const sent = await readJsonBody(req, MAX_BODY_BYTES);
  if (Buffer.byteLength(JSON.stringify(sent, withoutFileBytes(sent))) > MAX_JSON_BYTES) {
    throw jsonTooLarge('The request body, without the bytes of its files,');
  }
  const body = parseOrRefuse(shape, sent);
  // How the answer is awaited is no part of what is asked, so a retry may wait longer, or by the other route.
  const { stream_timeout_seconds: _timeout, configuration: _configuration, ...asked } = body;
  return { body, idempotency: key ? { key, fingerprint: sha256(canonicalJson([req.params.key, asked])) } : undefined };
}

function withoutFileBytes(sent: unknown): (this: unknown, key: string, value: unknown) => unknown {
  const parts = (sent as { message?: { parts?: unknown } } | null)?.message?.parts;
  const files = new Set(Array.isArray(parts) ? parts.map((part) => part?.kind === 'file' && part.file) : []);
  return function (key, value) {
    return key === 'bytes' && typeof value === 'string' && files.has(this) ? '' : value;
  };
}
