import { expect, onTestFinished, test } from 'vitest';
import { Figures } from '../../bench/figures.js';
import { World } from '../../bench/world.js';

test('a run counts only with the right answer and each of its calls made once', async () => {
  const world = await World.open();
  onTestFinished(() => world.close());
  const post = async (path, body) =>
    (await fetch(world.url + path, { method: 'POST', body: JSON.stringify(body) })).text();
  const run = async ({ lookUps = 1, garble = (result) => result }) => {
    const job = world.job({ turns: 1 });
    const messages = [{}, { role: 'user', content: job.id }];
    await post('/chat/completions', { messages });
    let content;
    for (let count = 0; count < lookUps; count++) content = garble(await post('/lookup', { job: job.id, turn: 0 }));
    const stream = await post('/chat/completions', { messages: [...messages, { role: 'tool', content }] });
    world.verify(job, /"content":"(.*?)"/.exec(stream)[1]);
  };

  await run({});
  await expect(run({ lookUps: 2 })).rejects.toThrow('2 tool calls');
  await expect(run({ garble: () => '<other>' })).rejects.toThrow('wrong answer');
});

test('a target is met, missed or not measured', () => {
  const figures = new Figures();
  for (const ms of [30, 10, 20]) figures.add('A run', 'holdfast', ms);
  figures.add('A run', 'temporal', 10);
  figures.judge('Loose', figures.over('A run'), 'at most', 2);
  figures.judge('Tight', figures.over('A run'), 'at most', 1);
  figures.judge('Other', figures.over('A turn'), 'at least', 1);

  const report = figures.report(['holdfast', 'temporal']).replace(/ +/g, ' ');
  expect(report).toContain('| A run | 20 (10–30) | 10 | 2 |');
  expect(report).toContain('| Loose | at most 2 | 2 | met |\n| Tight | at most 1 | 2 | missed |');
  expect(report).toContain('| Other | at least 1 | | not measured |');
});
