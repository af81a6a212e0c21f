import { SetupError } from '../domain/errors.js';

/** Reads the value of an `--input` option. */
export function splitInput(pair: string): [string, string] {
  const at = pair.indexOf('=');
  if (at < 1) throw new SetupError(`--input ${pair}: expected name=value`);
  return [pair.slice(0, at), pair.slice(at + 1)];
}
