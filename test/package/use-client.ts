/* `scripts/check-package.js` compiles and runs this beside an installed package. */
import { Holdfast, type RunResult } from 'holdfast/client';

export async function report(url: string, key: string, invocation: string): Promise<string> {
  const holdfast = new Holdfast({ url, key });
  const run = await holdfast.start(invocation, { files: [{ name: 'sales.csv', content: 'day,sold\nMon,3\n' }] });
  const tools: string[] = [];
  for await (const event of run.events()) if (event.type === 'tool_call') tools.push(event.tool);
  if (tools[0] !== 'bash') throw new Error(`The run called ${tools}`);
  const result: RunResult = await run.result();
  return (await holdfast.download(result.output.artifacts[0])).text();
}

/** These compile only if the types are there, and are more than `any`. */
export async function mistakes(holdfast: Holdfast): Promise<void> {
  // @ts-expect-error Inputs are strings.
  const result = await holdfast.invoke('id', { inputs: { count: 3 } });
  // @ts-expect-error The text may be null.
  result.output.text.trim();
  // @ts-expect-error There is no such decision.
  await holdfast.run(result.id).decide('id', 'maybe');
}
