import type { Collections, SecretRow, WorkspaceRow } from './collections.js';
import type { SecretKey } from './secret-key.js';
import { placeOfAccount } from './workspaces.js';

/** All the rows that hold something encrypted. Every workspace does, with its webhook secret. */
export interface SealedRows {
  workspaces: WorkspaceRow[];
  secrets: SecretRow[];
}

export async function sealedRowsIn({ workspaces, secrets }: Collections): Promise<SealedRows> {
  return { workspaces: await workspaces.find().lean(), secrets: await secrets.find().lean() };
}

/** Whether the data belongs with this key: it opens something, or nothing is sealed yet. */
export function matchesKey({ workspaces, secrets }: SealedRows, key: SecretKey | undefined): boolean {
  const opens = (sealed: string, place?: string): boolean => key?.unseal(sealed, place) !== undefined;
  return (
    workspaces.every(({ webhookSecret }) => !webhookSecret) ||
    workspaces.some(({ webhookSecret }) => opens(webhookSecret)) ||
    secrets.some(({ _id, sealed }) => opens(sealed, _id)) ||
    workspaces.some(({ _id, providers = [] }) =>
      providers.some(({ name, baseUrl, sealedKey }) => opens(sealedKey, placeOfAccount(_id, name, baseUrl))),
    )
  );
}
