import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** What a program prints. If it fails, the error is what it printed on stderr, such as a library that it lacks. */
export async function outputOf(path: string, ...args: string[]): Promise<string> {
  try {
    return (await promisify(execFile)(path, args, { timeout: 30_000 })).stdout;
  } catch (error) {
    const { stderr, message } = error as { stderr?: string; message: string };
    throw new Error(stderr?.trim().split('\n')[0] || message.trim());
  }
}
