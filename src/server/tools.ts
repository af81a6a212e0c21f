import { PACKAGE_ROOT } from '../config/package.js';
import { searchSettingsOf } from '../config/tool-settings.js';
import { AccessTokens } from '../connections/access-tokens.js';
import { LocalServers } from '../tools/mcp/local-servers.js';
import { bubblewrapLauncher } from '../tools/sandbox/bubblewrap.js';
import type { Launcher } from '../tools/sandbox/confined-process.js';
import { justBashLauncher } from '../tools/sandbox/just-bash.js';
import { Sandbox } from '../tools/sandbox/sandbox.js';
import { WarmProcesses } from '../tools/sandbox/warm-processes.js';
import { WebSearch } from '../tools/search/web-search.js';
import { Toolbox } from '../tools/toolbox.js';
import type { Node } from './node.js';

/** Builds what a worker's tools work with. */
export async function openTools(node: Node): Promise<{ toolbox: Toolbox; close(): Promise<unknown> }> {
  const { settings, guard, egress } = node;
  const sandbox = new Sandbox(await chooseLauncher(node), node.scratch, new WarmProcesses(node.store.wakeups));
  const searchSettings = searchSettingsOf(settings);
  const search = searchSettings && new WebSearch(searchSettings, guard);
  const recall = { store: node.store, search: node.knowledge.search };
  const tokens = new AccessTokens(node.store.mcpConnections, egress.fetch);
  const mcp = { egress, tokens, localServers: new LocalServers(settings.localMcpServers, node.store.workspaces) };
  return {
    toolbox: new Toolbox({ sandbox, egress, mcp, pages: node.extractor, search, recall }),
    close: () => Promise.all([sandbox.close(), search?.close(), tokens.close()]),
  };
}

async function chooseLauncher({ settings, scratch, logger }: Node): Promise<Launcher> {
  if (settings.HOLDFAST_SANDBOX === 'just-bash') return justBashLauncher();
  // The working directory is where `.env` is.
  const hidden = [settings.dataDir, PACKAGE_ROOT, process.cwd()];
  const launcher = await bubblewrapLauncher({ searchPath: settings.searchPath, hidden }, scratch);
  if (process.getuid?.() === 0) logger.warn('This worker runs as root, which weakens bubblewrap; see docs/tools.md');
  return launcher;
}
