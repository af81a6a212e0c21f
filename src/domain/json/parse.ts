import type { z } from 'zod';
import { Refusal, type RefusalCode } from '../errors.js';
import { TimeLimitExceeded, withinTime } from '../within-time.js';
import { ExactNumber } from './exact-number.js';
import { hasExactNumber, isContainer, type JsonObject, mapScalars, sizeOf } from './json.js';

/** Room to compile the schemas of an agent with many tools. */
const PARSE_MS = 2_000;

/** A time limit starts a thread, which costs more than reading a value of this size can. */
const SMALL_BYTES = 4_000;

type Issue = z.core.$ZodIssue;

/** Checks a caller's value against a schema, and refuses it with every field that is wrong and why. */
export function parseOrRefuse<T>(schema: z.ZodType<T>, value: unknown, code: RefusalCode = 'invalid_request'): T {
  const parsed = parseInput(schema, value, code, {
    error: (issue) => (issue.code === 'invalid_type' && issue.input === undefined ? 'is required' : undefined),
  });
  if (parsed.success) return parsed.data;
  throw new Refusal(code, parsed.error.issues.slice(0, 20).flatMap(describeIssue).slice(0, 20).join('; '));
}

/**
 * `safeParse` for a caller's value, within a time limit. An exact number stays so wherever the schema takes any JSON.
 * Elsewhere it is read as its nearest double, since some clients write a temperature of 0.7 as 0.69999999999999996.
 */
export function parseInput<T>(
  schema: z.ZodType<T>,
  value: unknown,
  code: RefusalCode,
  options: z.core.ParseContext<Issue>,
): z.ZodSafeParseResult<T> {
  const parse = (): z.ZodSafeParseResult<T> => {
    const parsed = schema.safeParse(value, options);
    if (parsed.success || !hasExactNumber(value)) return parsed;
    const root = { value: mapScalars(value, (scalar) => scalar) };
    for (const issue of parsed.error.issues) roundAt(root, ['value'], issue);
    return schema.safeParse(root.value, options);
  };
  try {
    return sizeOf(value) < SMALL_BYTES ? parse() : withinTime(PARSE_MS, parse);
  } catch (error) {
    if (!(error instanceof TimeLimitExceeded)) throw error;
    throw new Refusal(code, `There is too much to check: reading the fields ${error.message}`);
  }
}

/** Rounds the exact number, if any, that lies on an issue's path. */
function roundAt(root: JsonObject, base: PropertyKey[], issue: Issue): void {
  const path = [...base, ...issue.path];
  if (issue.code === 'invalid_union') for (const inner of issue.errors.flat()) roundAt(root, path, inner);
  let parent = root;
  for (const key of path.map(String)) {
    const item = parent[key];
    if (item instanceof ExactNumber) parent[key] = Number(item);
    if (!isContainer(item)) return;
    parent = item;
  }
}

function describeIssue(issue: Issue): string[] {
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
