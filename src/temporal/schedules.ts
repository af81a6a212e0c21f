import {
  type Client,
  DAYS_OF_WEEK,
  isGrpcServiceError,
  MONTHS,
  ScheduleAlreadyRunning,
  type ScheduleDescription,
  type ScheduleHandle,
  ScheduleNotFoundError,
  type ScheduleOptions,
} from '@temporalio/client';
import { calendarsOf } from '../domain/agent/cron.js';
import { canonicalZone, type Overlap } from '../domain/agent/schedule.js';
import { sha256 } from '../domain/digest.js';
import { type FiringInput, SCHEDULE_WORKFLOW } from '../domain/log/step.js';
import type { ScheduleRow } from '../store/collections.js';
import type { Workflows } from './workflows.js';

const PATIENCE_MS = 3_000;
const INVALID_ARGUMENT = 3;

/**
 * These concern firings, which last a moment; the overlap of runs is judged from MongoDB, which outlives Temporal's
 * database. So they only say what becomes of the firings of a downtime: one stands for all, or each is made.
 */
const POLICIES: Record<Overlap, ScheduleOptions['policies']> = {
  skip: { overlap: 'SKIP', catchupWindow: '1 day' },
  cancel: { overlap: 'SKIP', catchupWindow: '1 day' },
  queue: { overlap: 'BUFFER_ALL', catchupWindow: '1 hour' },
  allow: { overlap: 'ALLOW_ALL', catchupWindow: '1 hour' },
};

/** Temporal's side of the schedules. It is told when to fire and which row to read, and never the inputs. */
export class TemporalSchedules {
  constructor(
    private readonly client: Client,
    private readonly taskQueue: string,
    private readonly workflows: Pick<Workflows, 'within'>,
  ) {}

  /** Makes Temporal's schedule what the row says, and writes nothing if it is. Gives Temporal's reason if it refuses. */
  async set(row: ScheduleRow): Promise<string | undefined> {
    const wanted = this.optionsOf(row);
    const held = await this.describe(row._id);
    if (held && held.state.note === wanted.state?.note && held.state.paused === wanted.state?.paused) return undefined;
    return this.workflows.within(PATIENCE_MS, ScheduleAlreadyRunning, async () => {
      try {
        await (held
          ? this.handle(row._id).update(() => ({ ...wanted, state: { ...wanted.state } }))
          : this.client.schedule.create(wanted));
        return undefined;
      } catch (error) {
        const cause = error instanceof Error ? error.cause : undefined;
        if (error instanceof TypeError) return error.message;
        if (isGrpcServiceError(cause) && cause.code === INVALID_ARGUMENT) return cause.details;
        throw error;
      }
    });
  }

  async remove(id: string): Promise<void> {
    await this.workflows.within(PATIENCE_MS, ScheduleNotFoundError, () => this.handle(id).delete());
  }

  async nextTimes(id: string): Promise<Date[]> {
    return (await this.describe(id))?.info.nextActionTimes ?? [];
  }

  private describe(id: string): Promise<ScheduleDescription | undefined> {
    return this.workflows.within(PATIENCE_MS, ScheduleNotFoundError, () => this.handle(id).describe());
  }

  private handle(id: string): ScheduleHandle {
    return this.client.schedule.getHandle(`schedule-${id}`);
  }

  private optionsOf({
    _id,
    agentSlug,
    name,
    cron,
    timeZone,
    overlap,
    paused,
    suspended,
  }: ScheduleRow): ScheduleOptions {
    const input: FiringInput = { scheduleId: _id };
    const calendars = calendarsOf(cron).map((calendar) => ({
      ...calendar,
      month: MONTHS.filter((_name, index) => calendar.month.includes(index + 1)),
      dayOfWeek: DAYS_OF_WEEK.filter((_name, index) => calendar.dayOfWeek.includes(index)),
    }));
    const spec = { calendars, timezone: canonicalZone(timeZone) };
    const policies = POLICIES[overlap];
    // Temporal describes a schedule in a form of its own, so the note is what tells whether it is up to date.
    const note = `Kept by Holdfast, version ${sha256(JSON.stringify([spec, policies])).slice(0, 12)}`;
    return {
      scheduleId: this.handle(_id).scheduleId,
      spec,
      policies,
      state: { paused: paused || suspended === true, note },
      action: {
        type: 'startWorkflow',
        workflowType: SCHEDULE_WORKFLOW,
        // Temporal appends the time of the firing.
        workflowId: `firing-${_id}`,
        taskQueue: this.taskQueue,
        args: [input],
        staticSummary: `Schedule ${name} of ${agentSlug}`,
        workflowTaskTimeout: '3s',
      },
    };
  }
}
