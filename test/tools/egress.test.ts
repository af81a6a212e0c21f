import { describe, expect, onTestFinished, test } from 'vitest';
import { parseAllowance, refusalOf } from '../../src/domain/egress-rule.js';
import { Egress } from '../../src/tools/egress/egress.js';
import { loopbackServer } from '../support/loopback-server.js';

describe('the rule, with no connection made', () => {
  const verdict = (address, allow = [], { host = address, port = 80, own = [] } = {}) =>
    refusalOf({ host, port, address }, allow.map(parseAllowance), own);

  test.each([
    '127.0.0.1',
    '0.0.0.0',
    '10.1.2.3',
    '172.16.0.1',
    '192.168.1.1',
    '169.254.169.254',
    '100.64.0.1',
    '224.0.0.1',
    '::1',
    '::',
    'fe80::1',
    'fd00::1',
    '::ffff:10.0.0.1',
    '64:ff9b::a00:1',
    '2002:a00:1::',
  ])('refuses %s, naming the setting', (address) => expect(verdict(address)).toContain('HOLDFAST_ALLOW_HOSTS'));

  test.each(['93.184.216.34', '2606:2800:220:1::1'])('lets %s pass', (address) =>
    expect(verdict(address)).toBeUndefined(),
  );

  test.each([
    ['10.0.0.0/8', true],
    ['10.1.2.3', true],
    ['10.1.2.3:80', true],
    ['DB.internal', true],
    ['db.internal:80', true],
    ['db.internal:81', false],
    ['10.1.2.3:81', false],
    ['10.2.0.0/16', false],
    ['internal', false],
    ['fd00::/8', false],
    ['[::1]:80', false],
  ])('with %s allowed, db.internal at 10.1.2.3 passes: %s', (entry, passes) => {
    expect(verdict('10.1.2.3', [entry], { host: 'db.internal' }) === undefined).toBe(passes);
  });

  test.each(['127.0.0.2', '0.0.0.0', '::1', '::ffff:127.0.0.1'])(
    'knows %s as the machine of our own services',
    (address) => {
      const options = { port: 7233, own: [{ host: '127.0.0.1', port: 7233 }] };
      expect(verdict(address, ['0.0.0.0/0', '::/0'], options)).toContain('own services');
    },
  );

  test.each(['http://a', 'a:0', 'a:99999', '10.0.0.0/33', '*.a', 'a b'])(
    'does not take %j as an allowance',
    (entry) => {
      expect(parseAllowance(entry)).toBeUndefined();
    },
  );
});

describe('the guard, against servers on loopback', () => {
  async function serve(respond?) {
    const server = await loopbackServer(respond);
    onTestFinished(server.close);
    return server;
  }

  function get(url, ...allow) {
    const egress = new Egress({ allowed: allow.map(parseAllowance), ownServices: [] });
    onTestFinished(() => egress.close());
    const options = { repeatable: true, timeoutMs: 30_000, signal: new AbortController().signal };
    return egress.send({ method: 'GET', url: new URL(url), headers: {}, privateHeaders: {} }, options);
  }

  test.each(['127.0.0.1', 'localhost', '2130706433', '[::ffff:127.0.0.1]'])('refuses %s by default', async (host) => {
    const server = await serve();
    await expect(get(`http://${host}:${server.port}`)).rejects.toThrow('HOLDFAST_ALLOW_HOSTS');
    expect(server.requests).toEqual([]);
  });

  test('checks again after a redirect', async () => {
    const inner = await serve();
    const outer = await serve((_request, res) => res.writeHead(302, { location: inner.url }).end());
    expect(await get(`http://localhost:${outer.port}`, `localhost:${outer.port}`)).toMatchObject({
      status: 302,
      note: expect.stringContaining('HOLDFAST_ALLOW_HOSTS'),
    });
    expect(inner.requests).toEqual([]);
  });

  test('stops a loop of redirects, and a body without end', async () => {
    const loop = await serve((_request, res) => res.writeHead(302, { location: '/' }).end());
    const flood = await serve((_request, res) => res.write(Buffer.alloc(11 * 1024 * 1024)));
    expect((await get(loop.url, '127.0.0.1')).note).toContain('more than 5');
    expect((await get(flood.url, '127.0.0.1')).note).toContain('over the limit of 10 MB');
  });
});
