import { messageOf, SetupError } from '../domain/errors.js';
import { readAgentFile } from '../files/agent-file.js';
import { adminClient, type ServerOptions } from './locate-server.js';

interface Invocation {
  url: string;
}

export async function apply(
  paths: string[],
  options: ServerOptions & { draft?: true; endpoint?: true },
): Promise<void> {
  // All are checked before any is sent, so that one bad file doesn't leave half a change.
  const files = await Promise.all(paths.map(async (path) => ({ path, document: await readAgentFile(path) })));
  const client = await adminClient(options);

  for (const { path, document } of files) {
    const agent = `/agents/${document.slug}`;
    const { revisionId } = await client
      .call<{ revisionId: string }>('PUT', `${agent}${options.draft ? '?draft=1' : ''}`, document)
      .catch((error) => Promise.reject(new SetupError(`${path}: ${messageOf(error)}`)));
    console.log(`${document.slug}: revision ${revisionId} ${options.draft ? 'saved as a draft' : 'is published'}`);

    const { invocations } = await client.call<{ invocations: Invocation[] }>('GET', `${agent}/invocations`);
    if (options.endpoint && invocations.length === 0)
      invocations.push(await client.call('POST', `${agent}/invocations`));
    for (const { url } of invocations) console.log(`  ${url}`);
  }
}
