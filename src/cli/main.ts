import { createProgram } from './commands/program.js';

/** Runs a command, reports its failure, and ends the process. */
export async function main(argv: string[]): Promise<void> {
  // A reader that has gone, as `head` does, is no reason to die with children running.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
  try {
    await createProgram().parseAsync(argv);
  } catch (error) {
    const isForUser = error instanceof Error && ['SetupError', 'Refusal', 'Unavailable'].includes(error.name);
    console.error(isForUser ? `holdfast: ${error.message}` : error);
    process.exitCode = 1;
  }
  // The Temporal SDK's threads would keep the process alive. What was printed is flushed first.
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
  process.exit();
}
