import { createInterface } from 'node:readline/promises';
import type { Decision } from '../domain/calls/wait.js';
import { SetupError } from '../domain/errors.js';
import type { ApprovalView } from '../http/approval-view.js';
import { type AdminClient, runPath } from './admin-client.js';
import { adminClient, type ServerOptions } from './locate-server.js';
import { plainJson, printable, printJson, table } from './print.js';

interface DecideOptions extends ServerOptions {
  reason?: string;
  by?: string;
}

async function fetchApprovals(client: AdminClient, runId?: string): Promise<ApprovalView[]> {
  return (await client.call<{ approvals: ApprovalView[] }>('GET', `${runId ? runPath(runId) : ''}/approvals`))
    .approvals;
}

function send(client: AdminClient, runId: string, id: string, body: object): Promise<ApprovalView> {
  return client.call('POST', `${runPath(runId)}/approvals/${encodeURIComponent(id)}`, body);
}

/** The arguments are shown whole, since they are what a person decides on. */
function describe({ tool, arguments: args }: ApprovalView): string {
  return `${printable(tool)} ${plainJson(args)}`;
}

export async function listApprovals(
  runId: string | undefined,
  options: ServerOptions & { json?: true },
): Promise<void> {
  const approvals = await fetchApprovals(await adminClient(options), runId);
  if (options.json) return printJson(approvals);
  const rows = approvals.map((each) => [each.runId, each.id, each.agent, each.kind, describe(each)]);
  console.log(table([['RUN', 'APPROVAL', 'AGENT', 'KIND', 'CALL'], ...rows]));
}

export async function decideCall(
  decision: Decision,
  runId: string,
  id: string | undefined,
  options: DecideOptions,
): Promise<void> {
  const client = await adminClient(options);
  const ids = id ? [id] : (await fetchApprovals(client, runId)).map((approval) => approval.id);
  const [only] = ids;
  if (!only) throw new SetupError('No call of this run waits for a person');
  if (ids.length > 1) {
    throw new SetupError(
      `${ids.length} calls of this run are waiting; see \`holdfast runs approvals ${runId}\`, and name one`,
    );
  }
  console.log(
    `${decision}: ${describe(await send(client, runId, only, { decision, reason: options.reason, by: options.by }))}`,
  );
}

/** Prompts at the terminal for each call that waits for approval. */
export async function askAtTerminal(client: AdminClient, runId: string): Promise<void> {
  for (const approval of (await fetchApprovals(client, runId)).filter(({ kind }) => kind === 'approval')) {
    const terminal = createInterface({ input: process.stdin, output: process.stderr, terminal: false });
    const reply = await terminal
      .question(`Make this call? ${describe(approval)}\n[y/N] `)
      .finally(() => terminal.close());
    await send(client, runId, approval.id, { decision: /^y(es)?$/i.test(reply.trim()) ? 'approve' : 'reject' });
  }
}
