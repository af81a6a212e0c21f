import type { z } from 'zod';
import { Refusal, type RefusalCode } from './errors.js';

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
