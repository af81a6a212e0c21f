import type { Logger } from 'pino';
import type { Provisioner } from '../agents/provision.js';
import { Branches } from '../runs/branch.js';
import { RunDeleter } from '../runs/end/deleter.js';
import { RunEnder } from '../runs/end/ender.js';
import { RunQueue } from '../runs/queue.js';
import { RunCreator } from '../runs/start/creator.js';
import { Planner } from '../runs/start/planner.js';
import { RunStarter } from '../runs/start/starter.js';
import { Decisions } from '../runs/waits/decisions.js';
import { WaitPublisher } from '../runs/waits/publisher.js';
import type { Store } from '../store/store.js';
import type { Tracing } from '../telemetry/tracing.js';
import type { Workflows } from '../temporal/workflows.js';
import { ThreadQueue } from '../threads/queue.js';
import type { Webhooks } from '../webhooks/webhooks.js';

export interface RunServices {
  queue: RunQueue;
  waits: WaitPublisher;
  decisions: Decisions;
  ender: RunEnder;
  deleter: RunDeleter;
  planner: Planner;
  creator: RunCreator;
  starter: RunStarter;
  branches: Branches;
}

/** Builds what starts, moves and ends runs. Each part depends only on those above it. */
export function runServices(
  store: Store,
  workflows: Workflows,
  provisioner: Provisioner,
  webhooks: Webhooks,
  tracing: Tracing | undefined,
  logger: Logger,
): RunServices {
  const queue = new RunQueue(store, workflows, logger);
  const threads = new ThreadQueue(store, queue);
  const waits = new WaitPublisher(store, workflows, queue);
  const decisions = new Decisions(store, waits, logger);
  const ender = new RunEnder(store, workflows, waits, queue, threads, webhooks, logger);
  const deleter = new RunDeleter(store, ender);
  const planner = new Planner(provisioner, tracing);
  const creator = new RunCreator(store, provisioner, ender);
  const starter = new RunStarter(store, planner, creator, workflows, queue, threads, webhooks, ender);
  const branches = new Branches(store, planner, creator, starter);
  return { queue, waits, decisions, ender, deleter, planner, creator, starter, branches };
}
