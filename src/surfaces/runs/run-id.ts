export function wireIdOf(runId: string): string {
  return `run_${runId.replaceAll('-', '')}`;
}

/** The UUID that an id of this API stands for. Anything else is left as it is. */
export function runIdOf(wireId: string): string {
  return wireId.replace(/^run_(\w{8})(\w{4})(\w{4})(\w{4})(\w{12})$/i, '$1-$2-$3-$4-$5');
}
