export const ADMIN = '/admin/v1';
export const WORKSPACE = `${ADMIN}/workspaces/{workspace}`;
export const AGENT = `${WORKSPACE}/agents/{agent}`;
export const RUN = `${WORKSPACE}/runs/{runId}`;
