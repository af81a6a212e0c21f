import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** What a program prints. If it fails, the error is the first line that it printed, such as a library that it lacks. */
export function outputOf(path: string, ...args: string[]): Promise<string> {
  return outputWithEnv(undefined, path, ...args);
}

/** The same, with `env` in place of this process's environment. */
export async function outputWithEnv(
  env: Record<string, string> | undefined,
  path: string,
  ...args: string[]
): Promise<string> {
  try {
    return (await promisify(execFile)(path, args, { env, timeout: 30_000 })).stdout;
  } catch (error) {
    const { stdout, stderr, message } = error as { stdout?: string; stderr?: string; message: string };
    throw new Error((stderr || stdout)?.trim().split('\n')[0] || message.trim());
  }
}
