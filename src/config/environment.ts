import { readFileSync } from 'node:fs';
import { parse } from 'dotenv';
import { decodeConfiguration } from '../domain/decode-text.js';
import { codeOf, messageOf, SetupError } from '../domain/errors.js';

export type Environment = Record<string, string>;

/** The process's variables over those of `.env`. An empty value counts as not set. Nothing else reads either. */
export function readEnvironment(file = '.env'): Environment {
  const entries = [readDotEnv(file), process.env].flatMap((source) => Object.entries(source));
  return Object.fromEntries(entries.flatMap(([name, value]) => (value?.trim() ? [[name, value.trim()]] : [])));
}

/** OpenTelemetry's SDK looks for its variables in the process's own, and would miss those of `.env`. */
export function shareWithOpenTelemetry(environment: Environment): void {
  Object.assign(
    process.env,
    Object.fromEntries(Object.entries(environment).filter(([name]) => name.startsWith('OTEL_'))),
  );
}

function readDotEnv(file: string): Environment {
  let text: string;
  try {
    text = decodeConfiguration(readFileSync(file));
  } catch (error) {
    // Python users often have a virtual environment by this name.
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'EISDIR') return {};
    throw new SetupError(`${file} cannot be read: ${messageOf(error)}`);
  }

  // The parser skips a line that it can't read, which would silently leave a setting at its default.
  const values = parse(text);
  const continued = new Set(Object.values(values).flatMap((value) => value.split('\n').slice(1)));
  text.split('\n').forEach((line, index) => {
    const isUnderstood = /^\s*(#|$)/.test(line) || Object.keys(parse(line)).length > 0;
    if (!isUnderstood && !continued.has(line) && !continued.has(line.replace(/["'`]\s*(#.*)?$/, ''))) {
      throw new SetupError(`${file}, line ${index + 1}: expected NAME=value`);
    }
  });
  return values;
}
