import { randomUUID } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client, Connection } from '@temporalio/client';
import { mongo } from 'mongoose';
import { afterAll, afterEach, beforeAll, beforeEach, expect, inject, onTestFailed, onTestFinished } from 'vitest';
import { HoldfastProcess } from '../../src/chaos/holdfast-process.js';
import { eventually, machineEnvironment, tempFolder } from './environment.js';
import { answer, request } from './http-client.js';
import { loopbackServer } from './loopback-server.js';
import { scriptedModel } from './scripted-model.js';
import { releaseDatabase, takeSpareDatabase } from './spare-databases.js';

export const ADMIN_KEY = 'an-admin-key-of-32-characters-or-more';

/** For a process whose drain is under test. The others get 200 ms, which on a busy machine cuts off work under way. */
export const UNHURRIED = { SHUTDOWN_GRACE_MS: '60000' };

const PRELOAD = new URL('fault-preload.js', import.meta.url).href;

/** A database that doesn't exist yet. An installation's is empty, but may have its indexes, unless it is given one of these. */
export function freshDatabaseUri() {
  return inject('shared').mongodbUri.replace('/holdfast?', `/test-${randomUUID()}?`);
}

/** Holdfast as its users have it: real processes on one data folder and one database, reached over HTTP. */
export class Installation {
  folder = tempFolder();
  dataDir = join(this.folder, 'data');
  processes = [];
  /** A command to start each process under. */
  wrapper;
  url;
  key;
  private agents = 0;
  private closers = [];
  /** Of the database that it took, unless the settings named one. */
  private borrowedUri;

  /** `settings` may be a function of the scripted model's address. With `embedded`, it has a Temporal and a MongoDB of its own in place of the shared ones. */
  static async create(settings = {}, { embedded = false } = {}) {
    const self = new Installation();
    const { temporalAddress, temporalUiUrl } = inject('shared');
    self.model = await scriptedModel();
    const given = typeof settings === 'function' ? settings(self.model.url) : settings;
    if (!embedded && !given.MONGODB_URI) self.borrowedUri = takeSpareDatabase() ?? freshDatabaseUri();
    self.env = {
      ...machineEnvironment(),
      ...(!embedded && {
        TEMPORAL_ADDRESS: temporalAddress,
        TEMPORAL_UI_URL: temporalUiUrl,
        MONGODB_URI: self.borrowedUri,
      }),
      ...self.model.settings,
      HOLDFAST_DATA_DIR: self.dataDir,
      HOLDFAST_ADMIN_KEY: ADMIN_KEY,
      HOLDFAST_ALLOW_HOSTS: '127.0.0.1',
      PORT: '0',
      SHUTDOWN_GRACE_MS: '200',
      ...given,
    };
    return self;
  }

  /** One that is closed when the current test ends. */
  static async forTest(settings?, options?) {
    const self = await Installation.create(settings, options);
    onTestFailed(() => self.showOutput());
    onTestFinished(async () => {
      await self.close();
      self.model.verify();
    });
    return self;
  }

  spawn(args, settings = {}) {
    const { wrapper } = this;
    const child = new HoldfastProcess(args, {
      env: { ...this.env, ...settings },
      cwd: this.folder,
      preload: PRELOAD,
      wrapper,
    });
    child.command = args[0];
    this.processes.push(child);
    return child;
  }

  /** Starts a server command and waits until it is ready. The latest API is the one that requests go to. */
  async start(command = 'start', settings = {}) {
    const child = await this.spawn([command], settings).ready();
    child.url = /(?:API +|ready at )(http\S+)/.exec(child.stdout)?.[1];
    if (child.url) {
      this.url = child.url;
      this.key ??= (await this.admin('POST', '/keys', { name: 'test', rateLimitPerMinute: 0 })).body.key;
    }
    return child;
  }

  /** Starts processes until `count` of them run. */
  async keepRunning(command, count) {
    const running = () => this.processes.filter((child) => child.command === command && child.isRunning);
    await Promise.all(Array.from({ length: count - running().length }, () => this.start(command)));
    return running();
  }

  /** Starts a server command that is killed when the current test ends. */
  async startForTest(command, settings?) {
    const { url } = this;
    const child = await this.start(command, settings);
    onTestFinished(async () => {
      this.url = url;
      await child.stop('SIGKILL');
    });
    return child;
  }

  /** Runs a command to its end. */
  async cli(args, settings?) {
    const child = this.spawn(args, settings);
    return { code: await child.exited, stdout: child.stdout, stderr: child.stderr };
  }

  admin(method, path, body?, workspace = 'default') {
    const prefix = path.startsWith('/workspaces') ? '' : `/workspaces/${workspace}`;
    return answer(request(`${this.url}/admin/v1${prefix}${path}`, ADMIN_KEY, { method, body }));
  }

  async workspace(fields = {}) {
    const slug = `workspace-${randomUUID()}`;
    expect((await this.admin('POST', '/workspaces', { slug, ...fields })).status).toBe(201);
    return { slug, key: (await this.admin('POST', '/keys', { name: 'test' }, slug)).body.key };
  }

  /** Sends later requests to another API process. */
  use(url) {
    this.url = url;
    return this;
  }

  fetch(path, { key = this.key, ...init } = {}) {
    return request(this.url + path, key, init);
  }

  /** Applies an agent on a script, with evaluation off unless it says otherwise, and gives it an endpoint. */
  async agent(script, definition = {}, workspace = { slug: 'default', key: this.key }) {
    const slug = `agent-${this.agents++}`;
    const document = {
      slug,
      instructions: 'Do the task.',
      model: script.model,
      evaluation: { enabled: false },
      ...definition,
    };
    const saved = await this.admin('PUT', `/agents/${slug}`, document, workspace.slug);
    expect(saved, JSON.stringify(saved.body)).toMatchObject({ status: 200 });
    const { id } = (await this.admin('POST', `/agents/${slug}/invocations`, undefined, workspace.slug)).body;
    const invoke = ({ query = '', body = {}, ...init } = {}) =>
      this.fetch(`/v1/invoke/${id}${query}`, { key: workspace.key, body, ...init });
    return {
      slug,
      document,
      invocationId: id,
      invoke,
      /** Waits for the result. */
      run: async (body?) => (await answer(invoke({ body }))).body,
      /** Gives the run's id at once. */
      begin: async (body?) => {
        const started = await answer(invoke({ body, headers: { Prefer: 'respond-async' } }));
        expect(started, JSON.stringify(started.body)).toMatchObject({ status: 202 });
        return started.body.id;
      },
    };
  }

  /** Someone else's service, with the tool that posts to it. */
  async service(respond?, tool = {}) {
    const server = await loopbackServer(respond);
    this.closers.push(server.close);
    return {
      ...server,
      tool: { type: 'http', name: 'act', request: { method: 'POST', url: `${server.url}/act` }, ...tool },
    };
  }

  async result(runId, key?) {
    return (await answer(this.fetch(`/v1/runs/${runId}`, { key }))).body;
  }

  async status(runId, key?) {
    return (await answer(this.fetch(`/v1/runs/${runId}/status`, { key }))).body;
  }

  async cancel(runId) {
    return (await answer(this.fetch(`/v1/runs/${runId}/cancel`, { method: 'POST' }))).body;
  }

  async download(artifact) {
    return (await request(artifact.url, this.key)).text();
  }

  async events(runId) {
    const events = [];
    for (let more = true; more; ) {
      const { body } = await this.admin('GET', `/runs/${runId}/events?after=${events.length}`);
      events.push(...body.events);
      more = body.more;
    }
    return events;
  }

  async eventTypes(runId) {
    return (await this.events(runId)).map(({ type }) => type).filter((type) => type !== 'text_delta');
  }

  /** The files under a folder of the data folder. */
  filesIn(name) {
    const folder = join(this.dataDir, name);
    if (!existsSync(folder)) return [];
    return readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  }

  services() {
    if (this.env.MONGODB_URI) return { temporalAddress: this.env.TEMPORAL_ADDRESS, mongodbUri: this.env.MONGODB_URI };
    return JSON.parse(readFileSync(join(this.dataDir, 'services.json'), 'utf8'));
  }

  /** A service that has just been restarted answers before its new id is on file. */
  livePids() {
    return eventually(() => {
      const { pids } = this.services();
      return Object.values(pids).every((pid) => process.kill(pid, 0)) && pids;
    });
  }

  database() {
    const client = new mongo.MongoClient(this.services().mongodbUri);
    this.closers.push(() => client.close());
    return client.db();
  }

  workflow(runId) {
    this.temporal ??= new Client({ connection: Connection.lazy({ address: this.services().temporalAddress }) });
    return this.temporal.workflow.getHandle(`run-${runId}`);
  }

  showOutput() {
    for (const { command, pid, stderr } of this.processes)
      console.error(`--- ${command} ${pid}\n${stderr.slice(-4000)}`);
  }

  async close() {
    await Promise.all([this.model.close(), this.temporal?.connection.close(), ...this.closers.map((close) => close())]);
    // The services last, since a worker that outlived them would wait for them.
    const [services, others] = [true, false].map((wanted) =>
      this.processes.filter((child) => (child.command === 'services') === wanted),
    );
    for (const group of [others, services]) await Promise.all(group.map((child) => child.stop()));
    // A test that has timed out may still start a process, which must not reach the next test's rows.
    const uri = this.borrowedUri;
    this.borrowedUri = undefined;
    this.env.MONGODB_URI = freshDatabaseUri();
    if (uri) await releaseDatabase(uri);
  }
}

/** A server that the tests of one file share. */
export function useHoldfast(settings?, command = 'start') {
  let installation;
  beforeAll(async () => {
    installation = await Installation.create(settings, {
      embedded: command === 'services',
    });
    await installation.start(command);
  });
  beforeEach(() => onTestFailed(() => installation.showOutput()));
  afterEach(() => installation.model.verify());
  afterAll(() => installation?.close());
  return new Proxy({}, { get: (_target, name) => installation[name]?.bind?.(installation) ?? installation[name] });
}
