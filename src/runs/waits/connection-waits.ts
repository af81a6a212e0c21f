import pLimit from 'p-limit';
import type { Store } from '../../store/store.js';
import type { Decisions } from './decisions.js';

export const RELEASE_EVERY_MS = 1_000;

/**
 * Lets go on the runs that wait for an MCP server which has been connected. Connecting does nothing else for them, so there is no
 * race with a wait that is just being opened, and nothing for a crash to leave undone. Its cost doesn't grow with the waiting runs.
 */
export async function releaseConnected(
  { runs, mcpConnections }: Pick<Store, 'runs' | 'mcpConnections'>,
  decisions: Pick<Decisions, 'closeConnectionWaits'>,
): Promise<void> {
  for (const awaited of await runs.awaitedConnections()) {
    const ready = await mcpConnections.readyAmong(awaited.split(' '));
    if (ready.length === 0) continue;
    await pLimit(10).map(await runs.awaitingConnections(awaited), (runId) =>
      decisions.closeConnectionWaits(runId, ready),
    );
  }
}
