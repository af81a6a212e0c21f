/** These reason by default. Unless that is turned off, they refuse sampling parameters, and tools on Chat Completions. */
export function canStopReasoning(model: string): boolean {
  return /^gpt-(5\.6|6)/.test(model) && !model.includes('astra');
}
