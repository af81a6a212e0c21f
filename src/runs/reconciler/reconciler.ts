import pLimit from 'p-limit';
import type { Logger } from 'pino';
import { every } from '../../domain/every.js';
import { errored, finalStatus, type RunStatus } from '../../domain/log/ending.js';
import type { RunRow } from '../../store/collections.js';
import { CHECK_AFTER_MS } from '../../store/run-rows.js';
import type { Store } from '../../store/store.js';
import { TemporalUnavailable } from '../../temporal/workflows.js';
import type { RunQueue } from '../queue.js';
import type { Conditions, Finding, RunRepair } from './repair.js';
import { WorkerWatch } from './worker-watch.js';

const ROUND_MS = 500;
/** The pause after a round that found no work. */
const IDLE_ROUND_MS = 1_000;
/** While a worker is alive. An absence is timed from the look that finds it, so a longer pause orphans no run early. */
const LONGEST_WATCH_MS = 2_000;
const RUNS_PER_ROUND = 100;
const EVENTS_PER_ROUND = 1_000;

/**
 * How many runs of each kind are audited every two seconds, however many there are. A release before format 4 may have
 * ended a run without making it due.
 */
const AUDITS: { statuses: RunStatus[]; most: number; needsWorker?: true }[] = [
  { statuses: ['running'], most: 20, needsWorker: true },
  { statuses: ['queued'], most: 10, needsWorker: true },
  { statuses: ['waiting', ...finalStatus.options], most: 10 },
];

/**
 * Chooses the runs to look at. What must follow a write is recorded with that write, as a time on the event or on the
 * run's row, and found by an index. So a run that is simply moving or waiting costs nothing here.
 *
 * No write of ours shows that Temporal has lost or closed a workflow. For that, an audit goes round all unfinished runs at
 * a fixed rate, and at full speed once it finds one.
 */
export class Reconciler {
  private readonly watch: WorkerWatch;
  private readonly audits = AUDITS.map((audit) => ({ ...audit, after: '', foundBroken: false }));
  private lastAudit = Date.now();
  private isIdle = false;

  constructor(
    private readonly store: Pick<Store, 'runs' | 'events' | 'workers' | 'outages'>,
    private readonly repair: Pick<RunRepair, 'look'>,
    private readonly queue: Pick<RunQueue, 'release'>,
    private readonly orphanAfterMs: number,
    private readonly logger: Logger,
  ) {
    const { workers, outages } = store;
    // Workers fall silent in a database that takes no writes, so their silence counts only while it takes ours.
    this.watch = new WorkerWatch({
      anyAlive: async () => (await workers.anyAlive()) || outages.beat().then(() => false),
    });
  }

  /** Returns the function that stops it. */
  start(): () => Promise<unknown> {
    const { store, logger } = this;
    const watchMs = Math.min(Math.max(this.orphanAfterMs / 10, ROUND_MS), LONGEST_WATCH_MS);
    const loops = [
      every(
        () => (this.watch.seesNoWorker ? ROUND_MS : watchMs),
        'Watching for workers',
        logger,
        () => this.watch.look(),
      ),
      every(
        () => (this.isIdle ? IDLE_ROUND_MS : ROUND_MS),
        'Reconciling',
        logger,
        () => this.round(),
      ),
      // For a crash between the freeing of a slot and the release of the next run.
      every(CHECK_AFTER_MS, 'Releasing held runs', logger, async () =>
        pLimit(10).map(await store.runs.workspacesWithHeldRuns(), (id) => this.queue.release(id)),
      ),
    ];
    return () => Promise.all(loops.map((stop) => stop()));
  }

  async round(): Promise<void> {
    const { runs, events } = this.store;
    this.isIdle = true;
    await events.takeMarked(EVENTS_PER_ROUND, (due) => {
      this.isIdle = false;
      return runs.markOwed(due);
    });
    const message = `No worker was alive for ${this.orphanAfterMs} ms (ORPHAN_AFTER_MS)`;
    const conditions: Conditions = {
      isTemporalDown: false,
      orphanedSince: (time) =>
        this.watch.absenceFor(time) >= this.orphanAfterMs ? errored('orphaned_run', message) : undefined,
    };
    const failures: unknown[] = [];
    const look = (run: RunRow): Promise<Finding> =>
      this.repair.look(run, conditions).catch((error) => {
        failures.push(error);
        conditions.isTemporalDown ||= error instanceof TemporalUnavailable;
        return 'unfinished';
      });

    const due = await runs.takeDue(RUNS_PER_ROUND);
    if (due.length > 0) this.isIdle = false;
    const findings = await pLimit(10).map(due, look);
    await runs.putOffUntilDeadline(due.filter((_run, place) => findings[place] === 'sound'));
    await this.audit(look, conditions.orphanedSince(new Date(0)) !== undefined);
    if (failures.length > 0) throw failures[0];
  }

  private async audit(look: (run: RunRow) => Promise<Finding>, hasNoWorkers: boolean): Promise<void> {
    const { runs } = this.store;
    const isTime = Date.now() - this.lastAudit >= CHECK_AFTER_MS;
    if (isTime) this.lastAudit = Date.now();
    for (const audit of this.audits) {
      const isUrgent = audit.foundBroken || (hasNoWorkers && audit.needsWorker);
      if (!isTime && !isUrgent) continue;
      if (isUrgent) this.isIdle = false;
      const most = isUrgent ? RUNS_PER_ROUND : audit.most;
      const page = await runs.unsettledAfter(audit.statuses, audit.after, most);
      audit.after = page[most - 1]?._id ?? '';
      // One that is due soon will be looked at then, and may be in the middle of its start.
      const idle = page.filter(({ checkAt }) => Number(checkAt) > Date.now() + CHECK_AFTER_MS);
      audit.foundBroken = (await pLimit(10).map(idle, look)).includes('broken');
    }
  }
}
