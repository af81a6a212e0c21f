import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv';
import { Ajv2020 } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';
import { LRUCache } from 'lru-cache';
import { MB, megabytes } from '../bytes.js';
import { messageOf } from '../errors.js';
import { type JsonObject, sizeOf, stringifyJson } from '../json/json.js';
import { TimeLimitExceeded, withinTime } from '../within-time.js';
import { useExactNumbers, useLinearUniqueItems } from './keywords.js';
import { Patterns } from './pattern.js';
import { StandIns } from './stand-ins.js';

const COMPILE_MS = 1_000;

/** A check gets this long, and twice as long again for each whole megabyte of its value. */
const CHECK_MS = 250;

const NATIVE_MS = 10;
const NATIVE_MS_PER_MB = 100;

/** Without these, a check's steps are at most the product of the two sizes. So a small one needs no time limit. */
const COSTLY_KEYWORD = /"(pattern|patternProperties|format|\$\w*[rR]ef)":/;
const FEW_STEPS = 1_000_000;

/** A default is filled in for each item of an array, so a small one can become a great deal. */
const MAX_DEFAULTS_BYTES = 4 * MB;

/** How long a schema that couldn't be compiled is refused without another try. */
const REFUSED_MS = 60_000;

const ENDLESS_REFERENCES = 'chain of "$ref"s that is circular, or too long to follow';

interface Validator {
  validate: ValidateFunction;
  standIns: StandIns;
  patterns: Patterns;
}

/** Compiling takes milliseconds and is a pure function of the schema's text, so the results are kept. */
const compiled = new LRUCache<string, Validator | string>({
  max: 500,
  maxSize: 32 * MB,
  sizeCalculation: (_validator, text) => text.length,
});

/** Checking a schema needs its dialect's meta-schema, which takes far longer to compile than any agent's. */
const checkers = new Map<typeof Ajv, Ajv>();

/** Why a schema can't be used, as the end of a sentence about it. */
export function faultOfSchema(schema: JsonObject): string | undefined {
  const validator = validatorOf(stringifyJson(schema), schema);
  return typeof validator === 'string' ? validator : undefined;
}

export interface CheckOptions {
  /** The value has passed this check before, so it is known to end. No time limit may now give another verdict. */
  hasPassed?: boolean;
}

export type Validation =
  { value: JsonObject; errors: ErrorObject[]; restore: <T>(part: T) => T; obstacle?: undefined } | { obstacle: string };

/**
 * Gives a copy of `value` with the schema's defaults, and its errors, whose `params` need `restore` to hold exact
 * numbers. Or else says why it couldn't be checked. No schema and no value can take longer than the limits above.
 */
export function validate(schema: JsonObject, value: JsonObject, { hasPassed = false }: CheckOptions = {}): Validation {
  const key = stringifyJson(schema);
  const limited: typeof withinTime = hasPassed ? (_limitMs, work) => work() : withinTime;
  if (hasPassed && typeof compiled.peek(key) === 'string') compiled.delete(key);
  const validator = validatorOf(key, schema, limited);
  if (typeof validator === 'string') return { obstacle: `its schema ${validator}` };
  const size = sizeOf(value);
  const limitMs = CHECK_MS * (1 + 2 * Math.floor(size / MB));
  const standIns = new StandIns(validator.standIns);
  const copy = standIns.replaceIn(value);
  // A pattern that is stopped in mid-match may leave its tables half written, so the validator is kept only if it returns.
  compiled.delete(key);
  try {
    const run = (): number => {
      validator.validate.call(standIns, copy);
      return sizeOf(copy);
    };
    const isCheap = key.length * size < FEW_STEPS && !COSTLY_KEYWORD.test(key);
    const filledSize = isCheap ? run() : (runNatively(validator.patterns, size, run) ?? limited(limitMs, run));
    compiled.set(key, validator);
    if (filledSize - size > MAX_DEFAULTS_BYTES)
      return { obstacle: `its schema's defaults add more than the limit of ${megabytes(MAX_DEFAULTS_BYTES)}` };
  } catch (error) {
    if (error instanceof RangeError) return { obstacle: describeOverflow(error) };
    if (!(error instanceof TimeLimitExceeded)) throw error;
    return { obstacle: `the check ${error.message}; look at its schema's patterns, formats and nested alternatives` };
  }
  const errors = validator.validate.errors ?? [];
  validator.validate.errors = null;
  const restore = <T>(part: T): T => standIns.restoreIn(part);
  return { value: restore(copy), errors, restore };
}

/** Gives JavaScript's engine a short turn at a schema's patterns. If that isn't enough, they are left set to RE2. */
function runNatively<T>(patterns: Patterns, size: number, run: () => T): T | undefined {
  if (patterns.isEmpty) return undefined;
  patterns.isLinear = false;
  try {
    return withinTime(NATIVE_MS + Math.ceil((NATIVE_MS_PER_MB * size) / MB), run);
  } catch (error) {
    if (!(error instanceof TimeLimitExceeded || error instanceof RangeError)) throw error;
    patterns.isLinear = true;
    return undefined;
  }
}

/** Values are too shallow to exhaust the stack, so a regular expression or a reference has. */
function describeOverflow({ stack = '' }: RangeError): string {
  return stack.includes('RegExp.')
    ? "a string is too long for its schema's pattern or format"
    : `its schema has a ${ENDLESS_REFERENCES}`;
}

function validatorOf(key: string, schema: JsonObject, limited = withinTime): Validator | string {
  const known = compiled.get(key);
  if (known) return known;
  const Dialect = String(schema.$schema).includes('draft-07') ? Ajv : Ajv2020;
  const checker = checkerOf(Dialect);
  try {
    const validator = limited(COMPILE_MS, () => compile(schema, Dialect, checker));
    compiled.set(key, validator);
    return validator;
  } catch (error) {
    const fault =
      error instanceof TimeLimitExceeded
        ? `is too large: compiling it ${error.message}`
        : error instanceof RangeError
          ? `is too large to compile, or has a ${ENDLESS_REFERENCES}`
          : `is not a valid JSON Schema: ${messageOf(error).slice(0, 2_000)}`;
    compiled.set(key, fault, { ttl: REFUSED_MS });
    return fault;
  }
}

function checkerOf(Dialect: typeof Ajv): Ajv {
  const known = checkers.get(Dialect);
  if (known) return known;
  const checker = new Dialect({ strict: false, logger: false, allErrors: true });
  useLinearUniqueItems(checker);
  // This compiles the meta-schema, which no time limit may interrupt.
  checker.validateSchema({});
  checkers.set(Dialect, checker);
  return checker;
}

function compile(exact: JsonObject, Dialect: typeof Ajv, checker: Ajv): Validator {
  const standIns = new StandIns();
  const schema = standIns.replaceIn(exact);
  checker.validateSchema(schema, true);

  const patterns = new Patterns();
  const regExp = Object.assign((source: string) => patterns.compile(source), { code: 'pattern' });
  // Each schema gets its own Ajv, so that one agent's `$id` can't be reached from another agent's `$ref`.
  const ajv = new Dialect({
    strict: false,
    logger: false,
    validateSchema: false,
    useDefaults: true,
    ownProperties: true,
    allErrors: true,
    passContext: true,
    // Optimising the code would double the time to compile it.
    code: { optimize: false, regExp },
  });
  formats.default(ajv);
  useExactNumbers(ajv, standIns);
  useLinearUniqueItems(ajv);
  return { validate: ajv.compile(schema), standIns, patterns };
}
