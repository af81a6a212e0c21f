import { type LevelWithSilent, type Logger, pino } from 'pino';
import type { Scrubber } from './scrub.js';

export interface LogOptions {
  level: LevelWithSilent;
  /** By default, text on a terminal and JSON elsewhere. */
  format: 'json' | 'text' | undefined;
}

/** A logger that passes all that it is given through the scrubber, whichever part of Holdfast or of a library it is from. */
export function createLogger(
  { level, format }: LogOptions,
  scrubber: Scrubber,
  output: { isTTY?: boolean; write(text: string): unknown },
): Logger {
  const isText = format ? format === 'text' : output.isTTY;
  return pino(
    {
      level,
      timestamp: pino.stdTimeFunctions.isoTime,
      base: { pid: process.pid },
      // The scrubber has made a plain object of each error already.
      serializers: { err: (err) => err },
      hooks: {
        logMethod(given, log) {
          log.apply(this, given.map((part) => scrubber.value(part)) as typeof given);
        },
      },
    },
    isText ? { write: (line) => void output.write(readable(line)) } : output,
  );
}

function readable(line: string): string {
  const { time, level, msg = '', pid: _pid, err, ...fields } = JSON.parse(line);
  const pairs = Object.entries(fields).map(
    ([name, value]) => ` ${name}=${typeof value === 'string' && /^\S+$/.test(value) ? value : JSON.stringify(value)}`,
  );
  const clock = new Date(time).toTimeString().slice(0, 8);
  const lines = [`${clock} ${pino.levels.labels[level]?.toUpperCase().padEnd(5)} ${msg}${pairs.join('')}`];
  for (let error = err; error; error = error.cause) {
    lines.push(`${error === err ? '' : 'Caused by '}${error.stack ?? error.message ?? error}`);
  }
  // Text from outside can then neither drive the terminal nor pass for a line of its own.
  return `${lines
    .join('\n')
    .replace(/[^\P{Cc}\n]/gu, ' ')
    .replaceAll('\n', '\n    ')}\n`;
}
