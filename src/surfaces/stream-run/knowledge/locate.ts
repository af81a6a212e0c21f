import type { BaseRow, DatasourceRow, RecallRecords } from '../../../recall/records.js';

export const DATASOURCES = '/knowledge/:base/datasources';
export const DATASOURCE = `${DATASOURCES}/:source` as const;

/** The base and the datasource that a path names. */
export async function locate(
  recall: RecallRecords,
  workspaceId: string,
  params: { base: string; source: string },
): Promise<{ base: BaseRow; source: DatasourceRow }> {
  const base = await recall.knowledgeBases.get(workspaceId, params.base);
  return { base, source: await recall.datasources.get(base._id, params.source) };
}
