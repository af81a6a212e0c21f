import type { Router } from 'express';
import { z } from 'zod';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { readBody } from '../../http/json-body.js';
import { count } from '../../http/query.js';
import { HOLD_KINDS } from '../../runs/restore/holds.js';

const kind = z.enum(HOLD_KINDS);
const counts = z.object({ run: z.int(), schedule: z.int(), webhook: z.int() });
export type HoldCounts = z.infer<typeof counts>;

export const holdsQuery = z.strictObject({
  kind: kind.optional(),
  limit: count.pipe(z.number().min(1).max(10_000)).default(100).describe('For each kind'),
});

export const holdList = z.object({
  restore: z
    .object({
      cause: z.enum(['backup', 'marked', 'copy']).describe('`holdfast restore`, its `--mark`, or a copied data folder'),
      at: z.iso.datetime(),
      takenAt: z.iso.datetime().nullable().describe('The moment that the data is from, where that is known'),
    })
    .nullable()
    .describe('The last one'),
  counts,
  holds: z.array(
    z.object({
      kind,
      id: z.string().describe("For a webhook, its run's"),
      workspace: z.string(),
      about: z.string().describe("A run's agent, a schedule's agent and name, or a webhook's host"),
      createdAt: z.iso.datetime(),
    }),
  ),
});
export type HoldList = z.infer<typeof holdList>;

export const holdChoice = z
  .strictObject({
    ids: z.array(z.string().max(100)).min(1).max(1_000).optional(),
    all: z.literal(true).optional(),
    kind: kind.optional().describe('Only those of this kind'),
  })
  .refine(({ ids, all }) => Boolean(ids) !== Boolean(all), 'give either ids or "all": true');

export const settledHolds = z.object({ counts });

export function addHoldRoutes(router: Router, { holds, workspaces }: ApiContext): void {
  router.get('/holds', async (req, res) => {
    const { kind, limit } = parseOrRefuse(holdsQuery, req.query);
    const restore = await holds.records.lastRestore();
    const kinds = kind ? [kind] : HOLD_KINDS;
    const held = (await Promise.all(kinds.map((each) => holds.records.list(each, { limit })))).flat();
    const slugs = new Map(held.length > 0 ? (await workspaces.list()).map(({ _id, slug }) => [_id, slug]) : []);
    res.json({
      restore: restore ? { cause: restore.cause, at: restore.at, takenAt: restore.takenAt } : null,
      counts: await holds.records.count(),
      holds: held.map(({ workspaceId, ...hold }) => ({ ...hold, workspace: slugs.get(workspaceId) })),
    });
  });

  for (const action of ['release', 'end'] as const) {
    router.post(`/holds/${action}`, async (req, res) => {
      const settled = await holds.settle(action, await readBody(req, holdChoice));
      const counts: HoldCounts = { run: 0, schedule: 0, webhook: 0 };
      for (const hold of settled) counts[hold.kind]++;
      res.json({ counts });
    });
  }
}
