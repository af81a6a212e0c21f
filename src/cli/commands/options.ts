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
export function withWorkspaceOptions(parent: Command, name: string): Command {
  return withServerOptions(parent.command(name).option('-w, --workspace <slug>', 'the workspace', 'default'));
}

/** The same, for a command that is not about one workspace. */
export function withServerOptions(command: Command): Command {
  return command.option(
    '--url <url>',
    "the server's address (default: HOLDFAST_URL, else the server on this data folder)",
    httpUrl,
  );
}
