import { expect, onTestFinished, test } from 'vitest';
import { connectionOf } from '../../src/domain/tools/mcp-connection.js';
import { connectDatabase } from '../../src/store/database.js';
import { SecretKey } from '../../src/store/secret-key.js';
import { freshDatabaseUri } from '../support/installation.js';
import { testStore } from '../support/store.js';

test('after a reseal the new key alone opens everything, and what no key opens is named and kept', async () => {
  const database = await connectDatabase(freshDatabaseUri());
  onTestFinished(() => database.close());
  // Each has a connection of its own to the one database, as a process would.
  const storeWith = (key) => testStore({ database: database.useDb(database.name), key });
  const [old, stranger, both, fresh] = await Promise.all(
    [
      new SecretKey('old'),
      new SecretKey('stranger'),
      new SecretKey('new', new SecretKey('old')),
      new SecretKey('new'),
    ].map(storeWith),
  );
  onTestFinished(() => Promise.all([old, stranger, both, fresh].map(({ wakeups }) => wakeups.close())));
  const { _id } = await old.workspaces.create('shop');
  await old.secrets.set(_id, 'OLD', 'one');
  await both.secrets.set(_id, 'NEW', 'two');
  await stranger.secrets.set(_id, 'LOST', 'three');
  await old.workspaces.setAccount(_id, 'openai', { apiKey: 'first' });
  await old.workspaces.setAccount(_id, 'local', { apiKey: 'second', baseUrl: 'https://models.example.com' });
  const tickets = connectionOf(_id, 'https://tickets.example.com');
  await old.mcpConnections.connect(_id, tickets, {}, { accessToken: 'four' });
  const readWith = async ({ workspaces, secrets, mcpConnections }) => {
    const workspace = await workspaces.get(_id);
    return {
      webhook: workspaces.webhookSecretOf(workspace),
      keys: ['openai', 'local'].map((name) => workspaces.accountsOf(workspace)(name).apiKey),
      secrets: Object.fromEntries(await secrets.reveal(_id, ['OLD', 'NEW'])),
      grant: (await mcpConnections.open(tickets.id)).grant,
    };
  };
  const before = await readWith(both);
  expect(before).toEqual({
    webhook: expect.stringMatching(/^whsec_/),
    keys: ['first', 'second'],
    secrets: { OLD: 'one', NEW: 'two' },
    grant: { accessToken: 'four' },
  });

  expect(await both.reseal()).toEqual({ resealed: 5, unreadable: ['shop: the secret LOST'] });
  expect(await both.reseal()).toMatchObject({ resealed: 0 });
  expect(await readWith(fresh)).toEqual(before);
  expect(await old.secrets.reveal(_id, ['OLD', 'NEW'])).toEqual(new Map());
  expect((await stranger.secrets.reveal(_id, ['LOST'])).get('LOST')).toBe('three');

  await database.collection('mcpConnections').updateOne({}, { $set: { url: 'https://other.example.com/' } });
  expect((await fresh.mcpConnections.open(tickets.id)).grant).toBeUndefined();
});

test('a link signed with the old key works until the fallback is removed', () => {
  const signature = new SecretKey('old').sign('link');
  expect(new SecretKey('new', new SecretKey('old')).verify('link', signature)).toBe(true);
  expect(new SecretKey('new').verify('link', signature)).toBe(false);
});
