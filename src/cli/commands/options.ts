import { type Command, InvalidArgumentError } from 'commander';

export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function wholeNumber(value: string): number {
  if (!/^\d+$/.test(value)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(value);
}

function httpUrl(value: string): string {
  if (/^https?:\/\//i.test(value) && URL.canParse(value)) return value;
  throw new InvalidArgumentError('It must be an http:// or https:// URL.');
}

/** A command that works through the admin API. */
export function managing(parent: Command, name: string): Command {
  return reaching(parent.command(name).option('-w, --workspace <slug>', 'the workspace', 'default'));
}

/** The same, for one that is about no one workspace. */
export function reaching(command: Command): Command {
  return command.option(
    '--url <url>',
    "the server's address (default: HOLDFAST_URL, else the server on this data folder)",
    httpUrl,
  );
}
