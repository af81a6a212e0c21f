/* The program of a parser's process. It says that it is ready, and then answers each job that it is sent. */
import { isMainThread, Worker, workerData } from 'node:worker_threads';
import type { Job } from './jobs.js';
import { OUT_OF_MEMORY } from './limits.js';

const WATCH_MS = 50;

if (isMainThread) {
  // A parser may never yield, so a second thread watches its memory.
  new Worker(new URL(import.meta.url), { workerData: [Number(process.argv[2]), process.ppid] }).unref();
  const { runJob } = await import('./jobs.js');
  process.on('message', async (job: Job) => process.send?.(await runJob(job)));
  // PDF.js leaves promises of its own unhandled when a file is damaged, and reports the damage as well.
  process.on('unhandledRejection', () => undefined);
  process.send?.('ready');
} else {
  const [memoryBytes, parent] = workerData;
  setInterval(() => {
    if (process.ppid !== parent) process.kill(process.pid, 'SIGKILL');
    if (process.memoryUsage.rss() > memoryBytes) process.kill(process.pid, OUT_OF_MEMORY);
  }, WATCH_MS);
}
