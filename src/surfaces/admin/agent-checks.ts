import type { Router } from 'express';
import { z } from 'zod';
import { loadRevision } from '../../agents/revisions.js';
import { inputSchemaOf } from '../../domain/agent/inputs.js';
import { Refusal } from '../../domain/errors.js';
import type { JsonObject } from '../../domain/json/json.js';
import { jsonObject } from '../../domain/json/json-object.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import { TimeLimitExceeded, withinTime } from '../../domain/within-time.js';
import { parseAgentText } from '../../files/agent-file.js';
import type { ApiContext } from '../../http/api-context.js';
import { readBody } from '../../http/json-body.js';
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
export function addAgentCheckRoutes(router: Router, context: ApiContext): void {
  const { agents, publisher, provisioner } = context;

  router.post(`${WORKSPACE}/agent-checks`, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    const { source } = await readBody(req, agentCheckBody);
    try {
      const definition = readSource(source);
      const agent = publisher.check(definition);
      const warning = await provisioner.provision(workspace, agent).then(() => null, reasonOf);
      res.json({ valid: true, slug: agent.slug, definition, warning } satisfies AgentCheck);
    } catch (error) {
      res.json({ valid: false, problem: reasonOf(error) } satisfies AgentCheck);
    }
  });

  router.get(`${WORKSPACE}/agents/:agent/inputs`, async (req, res) => {
    const { revision } = parseOrRefuse(agentInputsQuery, req.query);
    const { definition } = await loadRevision(agents, await agentOf(context, req), revision);
    const acceptsFiles = definition.accepts.includes('reference_files');
    res.json({ schema: inputSchemaOf(definition), acceptsFiles } satisfies AgentInputs);
  });
}
