import { redactorOf } from '../domain/calls/redact.js';

/** A shorter value, such as the placeholder that a local model server is given for a key, would match too much else. */
const MIN_SECRET_LENGTH = 8;
const MAX_DEPTH = 6;

/** Keys that this process may never have been told of, known by their look or by where they stand. */
const SHAPES: [RegExp, string][] = [
  [/(?:sd_|capi_|sk_|fly-)[\w-]{32}|\bsk-[\w-]{16,}|whsec_[\w+/=]{16,}/g, '[key]'],
  [/\b(Bearer|Basic) +[^\s"']{8,}/gi, '$1 [key]'],
  [/(:\/\/)[^\s/]+@/g, '$1[credentials]@'],
  [/(?<=[\w/])([?#])[\w.%-]+=[^\s"']*/g, '$1[query]'],
];

const SECRET_FIELD = /authorization|cookie|password|secret|(api|access)[-_]?key|token$/i;

/** Takes keys out of whatever is about to be logged. */
export class Scrubber {
  private readonly secrets = new Map<string, string>();
  private redact = redactorOf(this.secrets);

  hide(secrets: Record<string, string | undefined>): void {
    for (const [name, value] of Object.entries(secrets)) {
      if (value && value.length >= MIN_SECRET_LENGTH) this.secrets.set(name, value);
    }
    this.redact = redactorOf(this.secrets);
  }

  text(text: string): string {
    return SHAPES.reduce((rest, [shape, marker]) => rest.replace(shape, marker), this.redact(text));
  }

  value(value: unknown, depth = 0): unknown {
    if (typeof value === 'string') return this.text(value);
    if (typeof value !== 'object' || value === null || value instanceof Date) return value;
    if (depth === MAX_DEPTH || ArrayBuffer.isView(value)) return '[left out]';
    if (Array.isArray(value)) return value.map((item) => this.value(item, depth + 1));
    const fields = Object.entries(value instanceof Error ? essentialsOf(value) : value);
    return Object.fromEntries(
      fields.map(([name, field]) => [name, SECRET_FIELD.test(name) ? '[key]' : this.value(field, depth + 1)]),
    );
  }
}

/** Libraries hang whole requests on their errors, with headers and bodies. */
function essentialsOf(error: Error & { code?: unknown }): object {
  const { name: type, message, code, stack, cause } = error;
  return { type, message, code, stack, cause: cause instanceof Error ? cause : undefined };
}
