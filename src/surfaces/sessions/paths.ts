export const BASE = '/api/v1/builtin-agents';
export const SCHEMAS_PATH = '/api/v1/schemas';
