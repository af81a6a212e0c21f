import type { z } from 'zod';

export type RefusalCode =
  | 'invalid_request'
  | 'invalid_json'
  | 'invalid_multipart'
  | 'invalid_agent'
  | 'unknown_inputs'
  | 'missing_inputs'
  | 'invalid_file'
  | 'model_unavailable'
  | 'tool_unavailable'
  | 'agent_not_published'
  | 'missing_key'
  | 'invalid_key'
  | 'insufficient_balance'
  | 'forbidden'
  | 'not_found'
  | 'method_not_allowed'
  | 'conflict'
  | 'body_too_large'
  | 'unsupported_encoding'
  | 'rate_limited'
  | 'start_failed'
  | 'draining';

/** A request that Holdfast won't carry out. The message is for the caller; each surface only renders it. */
export class Refusal extends Error {
  override readonly name = 'Refusal';

  constructor(
    readonly code: RefusalCode,
    message: string,
    readonly details: Record<string, unknown> = {},
  ) {
    super(message);
  }
}

/** Something that Holdfast stands on is down or full. The same work may succeed later, so it never ends a run. */
export class Unavailable extends Error {
  override readonly name = 'Unavailable';
}

/** A fault that the operator must mend. Commands print the message alone, so it says what to do. */
export class SetupError extends Error {
  override readonly name = 'SetupError';
}

export function found<T>(value: T | null | undefined, what: string): T {
  if (value === null || value === undefined) throw new Refusal('not_found', `${what} not found`);
  return value;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The code that Node, a driver or an SDK put on an error. */
export function codeOf(error: unknown): string | number | undefined {
  return (error as { code?: string | number } | null | undefined)?.code;
}

/** Checks a caller's value against a schema, and refuses it with every field that is wrong and why. */
export function parseOrRefuse<T>(schema: z.ZodType<T>, value: unknown, code: RefusalCode = 'invalid_request'): T {
  const parsed = schema.safeParse(value, {
    error: (issue) => (issue.code === 'invalid_type' && issue.input === undefined ? 'is required' : undefined),
  });
  if (parsed.success) return parsed.data;
  throw new Refusal(code, parsed.error.issues.flatMap(describeIssue).slice(0, 20).join('; '));
}

function describeIssue(issue: z.core.$ZodIssue): string[] {
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.map((key) => `${pathOf([...issue.path, key])}: unknown key`);
  }
  // Of a union's forms, the one to complain about is the one that has the value's type.
  const meant =
    issue.code === 'invalid_union' &&
    issue.errors.find(([first]) => first?.code !== 'invalid_type' || first.path.length > 0);
  if (meant) return meant.flatMap((inner) => describeIssue({ ...inner, path: [...issue.path, ...inner.path] }));
  const cause = issue.code === 'invalid_key' ? issue.issues[0]?.message : issue.message;
  const message = (cause ?? issue.message).replace(/^Invalid input: /, '');
  return [issue.path.length > 0 ? `${pathOf(issue.path)}: ${message}` : message];
}

function pathOf(path: PropertyKey[]): string {
  return path
    .map((part) => (typeof part === 'number' ? `[${part}]` : `.${String(part)}`))
    .join('')
    .replace(/^\./, '');
}

/** What lies at the bottom of a chain such as "fetch failed", "connect ECONNREFUSED". */
export function rootCauseOf(error: unknown): string {
  if (error instanceof Error && error.cause !== undefined) return rootCauseOf(error.cause);
  return messageOf(error) || String(codeOf(error));
}
