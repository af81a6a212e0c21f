import type { BaseRow, DatasourceRow } from '../../../store/recall/rows.js';
import type { Store } from '../../../store/store.js';

export const DATASOURCES = '/knowledge/:base/datasources';
export const DATASOURCE = `${DATASOURCES}/:source` as const;

/** The base and the datasource that a path names. */
export async function locate(
  store: Store,
  workspaceId: string,
  params: { base: string; source: string },
): Promise<{ base: BaseRow; source: DatasourceRow }> {
  const base = await store.knowledgeBases.get(workspaceId, params.base);
  return { base, source: await store.datasources.get(base._id, params.source) };
}
