import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import type { DataFolder } from '../config/data-folder.js';
import type { Settings } from '../config/settings.js';
import { codeOf } from '../domain/errors.js';
import { type AdminDatabase, withAdminDatabase } from '../store/admin-commands.js';
import { findBinary, type Progress } from './binaries/find-binary.js';
import { mongodBinary, mongodSeries } from './binaries/mongod-binary.js';
import { crashesMongodb8, MONGOD_ENVIRONMENT } from './binaries/mongod-kernel.js';
import { type Account, type MongodAccounts, mongodAccounts, saveUser } from './mongod-sign-in.js';
import { LOOPBACK } from './ports.js';
import type { ServiceSpec } from './supervisor.js';

export type MongodPorts = { port: number };

const SET_FILE = 'mongodb/holdfast-set';
const SERIES_FILE = 'mongodb/holdfast-series';
const AUTHENTICATION_FAILED = 18;
const NOT_YET_INITIALIZED = 94;

/**
 * While mongod is down, another installation's may take its port. The driver refuses a server of another replica set,
 * so that one's database, in which every run would seem deleted, is never taken for ours.
 */
function mongodUri({ port }: MongodPorts, { username, password, authSource }: Account, replicaSet?: string): string {
  const options = new URLSearchParams({ authSource, directConnection: 'true', ...(replicaSet && { replicaSet }) });
  return `mongodb://${username}:${password}@${LOOPBACK}:${port}/holdfast?${options}`;
}

export function hasEmbeddedDatabase(data: DataFolder): boolean {
  return existsSync(data.path('mongodb'));
}

/** mongod as a replica set of one, since only a replica set has change streams. */
export async function mongodSpec(
  settings: Settings,
  data: DataFolder,
  progress: Progress,
): Promise<ServiceSpec<MongodPorts> & { uri(ports: MongodPorts): string }> {
  // Another series would refuse the files, or upgrade them past what this one can open.
  const madeBy = await data.read(SERIES_FILE);
  const isHazardous = crashesMongodb8();
  const wanted = mongodBinary(madeBy, isHazardous && !madeBy && !settings.MONGOD_BIN);
  const binary = await findBinary(wanted, settings.MONGOD_BIN, settings, progress);
  const series = madeBy ?? (await mongodSeries(binary));
  const isFrom8 = Number.parseInt(series, 10) >= 8;
  if (isHazardous && isFrom8) {
    progress(
      `MongoDB ${series} may crash on this kernel with a glibc older than 2.35 (SERVER-121912). ` +
        'Use Linux 7.0.14 or later, or a newer glibc; or restore a backup into a new data folder, which gets MongoDB 7.0.',
    );
  }
  await mkdir(data.path('mongodb'), { recursive: true });
  if (!madeBy) {
    await data.writeNew(SET_FILE, `holdfast-${randomBytes(4).toString('hex')}`);
    await data.writeNew(SERIES_FILE, series);
  }
  // A set can't be renamed, so one that was made before they had names of their own keeps the common one.
  const replicaSet = (await data.read(SET_FILE)) ?? 'holdfast';
  const accounts = await mongodAccounts(data);

  return {
    uri: (ports) => mongodUri(ports, accounts.user, replicaSet),
    name: 'mongod',
    binary,
    env: MONGOD_ENVIRONMENT,
    usualPorts: { port: 27017 },
    stopMs: 20_000,
    args: ({ port }) => [
      ...['--dbpath', data.path('mongodb'), '--bind_ip', LOOPBACK, '--port', String(port), '--nounixsocket'],
      ...['--replSet', replicaSet, '--oplogSize', '256', '--wiredTigerCacheSizeGB', '0.5', '--quiet'],
      ...['--keyFile', accounts.keyFile, '--setParameter', 'enableLocalhostAuthBypass=false'],
      ...['--setParameter', 'diagnosticDataCollectionEnabled=false'],
      // A stopping primary otherwise waits 15 s for clients to move to other members, of which there are none.
      ...['--setParameter', 'shutdownTimeoutMillisForSignaledShutdown=0'],
      // With under 500 MB free, 8.0 otherwise builds no index, even on an empty collection. Older ones lack the setting.
      ...(isFrom8 ? ['--setParameter', 'indexBuildMinAvailableDiskSpaceMB=50'] : []),
    ],
    isReady: (ports, { pid }) => prepare(ports, pid, replicaSet, accounts),
  };
}

/** Takes one step towards a primary that Holdfast's user can sign in to. Returns whether that is reached. */
async function prepare(
  ports: MongodPorts,
  pid: number,
  replicaSet: string,
  { member, user }: MongodAccounts,
): Promise<boolean> {
  return asAdmin(ports, member, async (admin) => {
    if (Number((await admin.command({ serverStatus: 1, metrics: 0, wiredTiger: 0 })).pid) !== pid) return false;
    if (!(await admin.command({ hello: 1 })).isWritablePrimary) {
      await configureSet(admin, ports, replicaSet);
      return false;
    }
    try {
      await asAdmin(ports, user, (asUser) => asUser.command({ ping: 1 }));
      return true;
    } catch (error) {
      if (codeOf(error) === AUTHENTICATION_FAILED) await saveUser(admin, user);
      return false;
    }
  });
}

async function configureSet(admin: AdminDatabase, { port }: MongodPorts, replicaSet: string): Promise<void> {
  const members = [{ _id: 0, host: `${LOOPBACK}:${port}` }];
  try {
    const { config } = await admin.command({ replSetGetConfig: 1 });
    // On a new port, the member no longer finds itself in the set's configuration.
    if (config.members[0].host !== members[0]?.host) {
      await admin.command({ replSetReconfig: { ...config, members }, force: true });
    }
  } catch (error) {
    if (codeOf(error) === NOT_YET_INITIALIZED) await admin.command({ replSetInitiate: { _id: replicaSet, members } });
  }
}

function asAdmin<T>(ports: MongodPorts, account: Account, use: (admin: AdminDatabase) => Promise<T>): Promise<T> {
  const options = { authMechanism: 'SCRAM-SHA-256', serverSelectionTimeoutMS: 100, socketTimeoutMS: 10_000 } as const;
  return withAdminDatabase(mongodUri(ports, account), use, options);
}
