import { Router } from 'express';
import { z } from 'zod';
import { provision } from '../../agents/provision.js';
import { checkAgent } from '../../agents/save.js';
import { inputSchemaOf } from '../../domain/agent/inputs.js';
import { Refusal } from '../../domain/errors.js';
import type { JsonObject } from '../../domain/json/json.js';
import { jsonObject } from '../../domain/json/json-object.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import { TimeLimitExceeded, withinTime } from '../../domain/within-time.js';
import { parseAgentText } from '../../files/agent-file.js';
import type { ApiContext } from '../../http/api-context.js';
import { onlyAllow } from '../../http/errors.js';
import { readJsonBody } from '../../http/json-body.js';
import { loadRevision } from '../../runs/plan.js';
import { agentOf, WORKSPACE, workspaceOf } from './scope.js';

const READ_MS = 1_000;

export const agentCheckBody = z.strictObject({ source: z.string() });

export const agentCheck = z.discriminatedUnion('valid', [
  z.object({
    valid: z.literal(true),
    slug: z.string(),
    definition: jsonObject.describe('As it was written, ready to be saved'),
    warning: z
      .string()
      .nullable()
      .describe('What this server or workspace lacks for running it. It can be saved even so'),
  }),
  z.object({ valid: z.literal(false), problem: z.string() }),
]);
export type AgentCheck = z.infer<typeof agentCheck>;

export const agentInputsQuery = z.strictObject({ revision: z.string().optional() });
export const agentInputs = z.object({ schema: jsonObject, acceptsFiles: z.boolean() });
export type AgentInputs = z.infer<typeof agentInputs>;

function reasonOf(error: unknown): string {
  if (error instanceof Refusal) return error.message;
  throw error;
}

/** The commands read a file in their own process, and so need no such limit. */
function readSource(source: string): JsonObject {
  try {
    return withinTime(READ_MS, () => parseAgentText(source));
  } catch (error) {
    if (!(error instanceof TimeLimitExceeded)) throw error;
    throw new Refusal('invalid_agent', `reading it ${error.message}; save it with \`holdfast apply\``);
  }
}

/** What an editor asks of an agent file without saving or running it. */
export function agentCheckRoutes({ engine }: ApiContext): Router {
  const router = Router();

  router
    .route(`${WORKSPACE}/agent-checks`)
    .post(async (req, res) => {
      const workspace = await workspaceOf(engine.store, req);
      const { source } = parseOrRefuse(agentCheckBody, await readJsonBody(req));
      try {
        const definition = readSource(source);
        const agent = checkAgent(engine, definition);
        const warning = await provision(engine, workspace, agent).then(() => null, reasonOf);
        res.json({ valid: true, slug: agent.slug, definition, warning } satisfies AgentCheck);
      } catch (error) {
        res.json({ valid: false, problem: reasonOf(error) } satisfies AgentCheck);
      }
    })
    .all(onlyAllow('POST'));

  router
    .route(`${WORKSPACE}/agents/:agent/inputs`)
    .get(async (req, res) => {
      const { revision } = parseOrRefuse(agentInputsQuery, req.query);
      const { definition } = await loadRevision(engine, await agentOf(engine.store, req), revision);
      const acceptsFiles = definition.accepts.includes('reference_files');
      res.json({ schema: inputSchemaOf(definition), acceptsFiles } satisfies AgentInputs);
    })
    .all(onlyAllow('GET'));

  return router;
}
