import { searchSettingsOf } from '../config/tool-settings.js';
import { decodeText } from '../files/decode-text.js';
import { Egress } from '../tools/egress/egress.js';
import { justBashLauncher } from '../tools/sandbox/just-bash.js';
import { Sandbox } from '../tools/sandbox/sandbox.js';
import { WebSearch } from '../tools/search/web-search.js';
import { Toolbox } from '../tools/toolbox.js';
import type { PageReader } from '../tools/web-scraper.js';
import type { Node } from './node.js';
import { ownServices } from './own-services.js';

/** Builds what a worker's tools work with. */
export async function openTools(node: Node): Promise<{ toolbox: Toolbox; close(): Promise<unknown> }> {
  const { settings } = node;
  const sandbox = new Sandbox(justBashLauncher(), node.scratch);
  const guard = { allowed: settings.HOLDFAST_ALLOW_HOSTS, ownServices: await ownServices(node) };
  const egress = new Egress(guard);
  const searchSettings = searchSettingsOf(settings);
  const search = searchSettings && new WebSearch(searchSettings, guard);
  const pages: PageReader = { readPage: async (bytes) => ({ text: decodeText(bytes) ?? '' }) };
  return {
    toolbox: new Toolbox({ sandbox, egress, pages, search }),
    close: () => Promise.all([egress.close(), search?.close()]),
  };
}
