import pLimit from 'p-limit';
import type { AgentRevision } from '../agents/revisions.js';
import { refuseClientTools } from '../domain/agent/agent.js';
import { resolveInputs } from '../domain/agent/inputs.js';
import { MAX_SCHEDULES_PER_AGENT, type ScheduleRule } from '../domain/agent/schedule.js';
import { found, Refusal } from '../domain/errors.js';
import type { ScheduleRow } from '../store/collections.js';
import type { Schedules } from '../store/schedules.js';
import type { TemporalSchedules } from '../temporal/schedules.js';
import type { ScheduleSync } from './sync.js';

export type { ScheduleRow };

const NEXT_TIMES = 5;

/** `nextTimes` is empty while the schedule is paused or held, or Temporal can't be asked. */
export type Schedule = ScheduleRow & { nextTimes: Date[] };

/** Lists and changes schedules, for the admin API. */
export class ScheduleManager {
  constructor(
    private readonly rows: Schedules,
    private readonly sync: ScheduleSync,
    private readonly temporal: Pick<TemporalSchedules, 'nextTimes'>,
  ) {}

  async get(agentId: string, name: string): Promise<ScheduleRow> {
    return found(await this.rows.named(agentId, name), `Schedule "${name}"`);
  }

  async list(workspaceId: string): Promise<Schedule[]> {
    const temporal = { isDown: false };
    return pLimit(10).map(await this.rows.list({ workspaceId }), (row) => this.withNextTimes(row, temporal));
  }

  /** Calls that share `temporal` stop asking after one failure, so an outage costs a list one timeout. */
  async withNextTimes(row: ScheduleRow, temporal = { isDown: false }): Promise<Schedule> {
    if (row.paused || row.suspended || temporal.isDown) return { ...row, nextTimes: [] };
    const times = await this.temporal.nextTimes(row._id).catch(() => {
      temporal.isDown = true;
      return [];
    });
    return { ...row, nextTimes: times.slice(0, NEXT_TIMES) };
  }

  async save({ row: agent, definition }: AgentRevision, name: string, rule: ScheduleRule): Promise<Schedule> {
    refuseClientTools(definition);
    resolveInputs(definition, rule.inputs);
    const others = (await this.rows.list({ agentId: agent._id })).filter((row) => row.name !== name);
    if (others.length >= MAX_SCHEDULES_PER_AGENT) {
      throw new Refusal('conflict', `An agent may have ${MAX_SCHEDULES_PER_AGENT} schedules`);
    }
    const row = await this.rows.save(agent, name, rule, 'api');
    if (!row) throw ownedByFile(name);
    return this.applied(row._id);
  }

  async setPaused({ _id }: ScheduleRow, paused: boolean): Promise<Schedule> {
    found(await this.rows.setPaused(_id, paused), 'Schedule');
    return this.applied(_id);
  }

  async remove({ _id, name, source }: ScheduleRow): Promise<void> {
    if (source === 'file') throw ownedByFile(name);
    await this.rows.markDeleted(_id);
    await this.sync.apply(_id);
  }

  private async applied(id: string): Promise<Schedule> {
    await this.sync.apply(id);
    return this.withNextTimes(found(await this.rows.get(id), 'Schedule'));
  }
}

function ownedByFile(name: string): Refusal {
  return new Refusal('conflict', `The schedule "${name}" comes from the agent file; change it there`);
}
