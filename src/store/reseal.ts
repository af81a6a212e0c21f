import type { Collections } from './collections.js';
import { placeOfGrant } from './mcp-connections.js';
import type { SecretKey } from './secret-key.js';
import { placeOfAccount } from './workspaces.js';

export interface ResealReport {
  resealed: number;
  /** What neither key opens, in words for the operator. */
  unreadable: string[];
}

/**
 * Encrypts again, under the current key, all that only the fallback key opens. Each write replaces exactly what was read, so
 * it is safe beside other writers, and after a crash it is simply run again.
 */
export async function reseal(
  { workspaces, secrets, mcpConnections }: Collections,
  secretKey: SecretKey,
): Promise<ResealReport> {
  const report: ResealReport = { resealed: 0, unreadable: [] };
  const renew = async (
    what: string,
    sealed: string,
    place: string,
    replace: (fresh: string) => Promise<{ modifiedCount: number }>,
  ): Promise<void> => {
    if (secretKey.isCurrent(sealed, place)) return;
    const text = secretKey.unseal(sealed, place);
    if (text === undefined) report.unreadable.push(what);
    else report.resealed += (await replace(secretKey.seal(text, place))).modifiedCount;
  };

  for (const { _id, slug, webhookSecret, providers = [] } of await workspaces.find().sort({ slug: 1 }).lean()) {
    await renew(`${slug}: the webhook secret`, webhookSecret, '', (fresh) =>
      workspaces.updateOne({ _id, webhookSecret }, { webhookSecret: fresh }),
    );
    for (const { name, baseUrl, sealedKey } of providers) {
      await renew(`${slug}: the key for ${name}`, sealedKey, placeOfAccount(_id, name, baseUrl), (fresh) =>
        workspaces.updateOne({ _id, 'providers.sealedKey': sealedKey }, { 'providers.$.sealedKey': fresh }),
      );
    }
    for (const { _id: secretId, name, sealed } of await secrets.find({ workspaceId: _id }).lean()) {
      await renew(`${slug}: the secret ${name}`, sealed, secretId, (fresh) =>
        secrets.updateOne({ _id: secretId, sealed }, { sealed: fresh }),
      );
    }
    for (const row of await mcpConnections.find({ workspaceId: _id }).lean()) {
      await renew(`${slug}: the connection to ${row.url}`, row.sealed, placeOfGrant(row), (fresh) =>
        mcpConnections.updateOne({ _id: row._id, sealed: row.sealed }, { sealed: fresh }),
      );
    }
  }
  return report;
}
