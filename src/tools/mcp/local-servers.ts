import pLimit, { type LimitFunction } from 'p-limit';
import { type LocalServer, type LocalServerList, whyUnusable } from '../../domain/tools/mcp-local-server.js';
import type { Workspaces } from '../../store/workspaces.js';
import { NotSent } from '../egress/egress.js';

/** The local MCP servers that this worker may start. */
export class LocalServers {
  private readonly limits: Map<string, LimitFunction>;

  constructor(
    private readonly list: LocalServerList,
    private readonly workspaces: Pick<Workspaces, 'get'>,
  ) {
    this.limits = new Map([...list].map(([name, { maxProcesses }]) => [name, pLimit(maxProcesses)]));
  }

  /** Runs `work` once the server has room for another process. The list may have changed since the run began. */
  async use<T>(name: string, workspaceId: string, work: (server: LocalServer) => Promise<T>): Promise<T> {
    const [server, limit] = [this.list.get(name), this.limits.get(name)];
    const problem = whyUnusable(this.list, name, (await this.workspaces.get(workspaceId)).slug);
    if (problem || !server || !limit) throw new NotSent(problem);
    return limit(() => work(server));
  }
}
