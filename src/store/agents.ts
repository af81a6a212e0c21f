import { randomBytes, randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { Coalescer } from '../domain/coalescer.js';
import { sha256 } from '../domain/digest.js';
import { canonicalJson, parseJson, stringifyJson } from '../domain/json/json.js';
import type { AgentRow, Collections, InvocationRow, RevisionRow } from './collections.js';
import { findRow, insertUnique, isDuplicateKey } from './database.js';

/** Agents, their revisions, which never change, and the invocations that open them to the Invoke API. */
export class Agents {
  private readonly known = new LRUCache<string, RevisionRow>({
    maxSize: 8_000_000,
    sizeCalculation: ({ document }) => document.length + 200,
  });
  private readonly invoked = new Coalescer(async (id) => {
    const invocation = await findRow(this.collections.invocations, { _id: id });
    return invocation && findRow(this.collections.agents, { _id: invocation.agentId });
  });

  constructor(private readonly collections: Collections) {}

  /** Saves a checked agent file. An unchanged one keeps its revision, also when two callers race. */
  async save(
    workspaceId: string,
    slug: string,
    document: unknown,
    publish: boolean,
  ): Promise<{ agent: AgentRow; revision: RevisionRow }> {
    for (;;) {
      try {
        const agent = await this.findOrCreate(workspaceId, slug);
        const revision = await this.revise(agent, document);
        const asFile = { $set: publication(revision), $unset: { isInline: 1 } };
        if (publish) await this.collections.agents.updateOne({ _id: agent._id }, asFile);
        return { agent, revision };
      } catch (error) {
        if (!isDuplicateKey(error)) throw error;
      }
    }
  }

  /**
   * Saves an inline definition as a draft, unless an agent file has its slug. It reuses any revision that is the same,
   * however old, so callers who take turns with a few definitions make only a few.
   */
  async saveInline(
    workspaceId: string,
    slug: string,
    document: unknown,
  ): Promise<{ agent: AgentRow; revision: RevisionRow } | undefined> {
    const agent = await this.findOrCreate(workspaceId, slug, { isInline: true });
    if (!agent.isInline) return undefined;
    const digest = sha256(canonicalJson(document));
    for (;;) {
      // The latest is read first, so a rival's revision is either found by its digest or has the number that we try.
      const latest = await this.latestRevision(agent);
      const same = await this.collections.revisions.findOne({ agentId: agent._id, digest }).lean();
      const revision = same ?? { ...revisionAfter(latest, agent, document), digest };
      if (same || (await insertUnique(this.collections.revisions, revision))) return { agent, revision };
    }
  }

  /** Does nothing if an agent file has taken the agent over meanwhile. */
  async publishInline({ _id }: AgentRow, publishedRevisionId: string): Promise<void> {
    await this.collections.agents.updateOne({ _id, isInline: true }, { publishedRevisionId });
  }

  async publish(agent: AgentRow, revision: RevisionRow): Promise<void> {
    await this.collections.agents.updateOne({ _id: agent._id }, publication(revision));
  }

  /** Does nothing to an agent that has a published revision. */
  async publishIfFirst({ _id }: AgentRow, revision: RevisionRow): Promise<void> {
    await this.collections.agents.updateOne({ _id, publishedRevisionId: null }, publication(revision));
  }

  withSchedulesDue(most: number): Promise<AgentRow[]> {
    return this.collections.agents.find({ schedulesDue: true }).limit(most).lean();
  }

  /** False if another revision has been published since the row was read. */
  async markScheduled({ _id, publishedRevisionId }: AgentRow): Promise<boolean> {
    const update = await this.collections.agents.updateOne(
      { _id, publishedRevisionId },
      { $unset: { schedulesDue: 1 } },
    );
    return update.matchedCount === 1;
  }

  /** Where one agent's slug is another's id, the id wins. */
  async find(workspaceId: string, idOrSlug: string): Promise<AgentRow | undefined> {
    const rows = await this.collections.agents
      .find({ workspaceId, $or: [{ _id: idOrSlug }, { slug: idOrSlug }] })
      .lean();
    return rows.find((row) => row._id === idOrSlug) ?? rows[0];
  }

  list(workspaceId: string): Promise<AgentRow[]> {
    return this.collections.agents.find({ workspaceId }).sort({ slug: 1 }).lean();
  }

  async revision(agent: AgentRow, id: string): Promise<RevisionRow | null> {
    const row = this.known.get(id) ?? (await this.collections.revisions.findById(id).lean());
    if (row) this.known.set(id, row);
    return row?.agentId === agent._id ? row : null;
  }

  revisions(agent: AgentRow): Promise<RevisionRow[]> {
    return this.collections.revisions.find({ agentId: agent._id }).sort({ number: -1 }).lean();
  }

  /** By their ids. */
  async publishedRevisions(agents: AgentRow[]): Promise<Map<string, RevisionRow>> {
    const ids = agents.flatMap(({ publishedRevisionId }) => publishedRevisionId ?? []);
    const rows = await this.collections.revisions.find({ _id: { $in: ids } }).lean();
    return new Map(rows.map((row) => [row._id, row]));
  }

  latestRevision(agent: AgentRow): Promise<RevisionRow | null> {
    return this.collections.revisions.findOne({ agentId: agent._id }).sort({ number: -1 }).lean();
  }

  async addInvocation({ _id: agentId, workspaceId }: AgentRow): Promise<InvocationRow> {
    const row: InvocationRow = { _id: randomBytes(12).toString('hex'), workspaceId, agentId, createdAt: new Date() };
    await this.collections.invocations.create(row);
    return row;
  }

  invocations(agent: AgentRow): Promise<InvocationRow[]> {
    return this.collections.invocations.find({ agentId: agent._id }).sort({ createdAt: 1 }).lean();
  }

  async removeInvocation(agent: AgentRow, id: string): Promise<boolean> {
    return (await this.collections.invocations.deleteOne({ _id: id, agentId: agent._id })).deletedCount > 0;
  }

  async byInvocation(workspaceId: string, id: string): Promise<AgentRow | null> {
    const agent = await this.invoked.run(id);
    return agent?.workspaceId === workspaceId ? agent : null;
  }

  private findOrCreate(workspaceId: string, slug: string, marks: Pick<AgentRow, 'isInline'> = {}): Promise<AgentRow> {
    const fresh = { _id: randomUUID(), publishedRevisionId: null, ...marks, createdAt: new Date() };
    return this.collections.agents
      .findOneAndUpdate({ workspaceId, slug }, { $setOnInsert: fresh }, { upsert: true, returnDocument: 'after' })
      .orFail()
      .lean();
  }

  private async revise(agent: AgentRow, document: unknown): Promise<RevisionRow> {
    const latest = await this.latestRevision(agent);
    const published = agent.publishedRevisionId ? await this.revision(agent, agent.publishedRevisionId) : null;
    const wanted = canonicalJson(document);
    const same = [published, latest].find((row) => row && canonicalJson(parseJson(row.document)) === wanted);
    if (same) return same;

    const row = revisionAfter(latest, agent, document);
    await this.collections.revisions.create(row);
    return row;
  }
}

/** One write, so that no crash leaves a revision published and its schedules forgotten. */
function publication({ _id }: RevisionRow): Partial<AgentRow> {
  return { publishedRevisionId: _id, schedulesDue: true };
}

function revisionAfter(latest: RevisionRow | null, agent: AgentRow, document: unknown): RevisionRow {
  return {
    _id: randomUUID(),
    agentId: agent._id,
    number: (latest?.number ?? 0) + 1,
    document: stringifyJson(document),
    createdAt: new Date(),
  };
}
